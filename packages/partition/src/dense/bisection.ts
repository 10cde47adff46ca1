import { lastPassing } from '../chain/search.js';
import type { Axis } from '../grid/refinement.js';
import { across, type Region } from './region.js';

/** The axis to cut: the one that balances better, the longer, or one first and then the two in turn. */
export type AxisChoice = Axis | 'best' | 'longest';

interface Split {
  axis: Axis;
  cut: number;
  /** How many of the parts go before the cut. */
  before: number;
  /** The greater of the two sides' loads per part. */
  expected: number;
}

function bestSplit(region: Region, axes: Axis[], parts: number, relaxed: boolean): Split {
  let best: Split = { axis: axes[0], cut: 1, before: 1, expected: Infinity };
  const half = parts >>> 1;
  for (const axis of axes) {
    const { length, load } = region.project(axis);
    const breadth = region[across(axis)];
    const consider = (before: number) => {
      const share = (region.total * before) / parts;
      const last = region.total === 0 ? length >>> 1 : lastPassing(1, length - 1, (cut) => load(0, cut) <= share);
      for (let cut = last; cut <= Math.min(last + 1, length - 1); cut++) {
        // Neither side can use more parts than it has cells.
        const given = Math.min(Math.max(before, parts - (length - cut) * breadth), cut * breadth);
        const expected = Math.max(load(0, cut) / given, load(cut, length) / (parts - given));
        if (expected < best.expected) best = { axis, cut, before: given, expected };
      }
    };
    // From the middle outwards, so that a tie goes to the more even tree.
    for (let before = half; before >= (relaxed ? 1 : half); before--) {
      consider(before);
      if (2 * before !== parts) consider(parts - before);
    }
  }
  return best;
}

/** Hierarchical bisection. Plain, each side gets half of the parts; relaxed, whatever share balances best. */
export function bisect(whole: Region, count: number, choice: AxisChoice, relaxed: boolean): Region[] {
  const leaves: Region[] = [];
  const pending = [{ region: whole, parts: Math.min(count, whole.cells), choice }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { region, parts, choice } = next;
    if (parts <= 1) {
      leaves.push(region);
      continue;
    }
    const alternates = choice === 'rows' || choice === 'cols';
    const first = alternates && region[choice] > 1 ? choice : region.longestAxis;
    const axes = choice === 'best' && region[across(first)] > 1 ? [first, across(first)] : [first];
    const { axis, cut, before } = bestSplit(region, axes, parts, relaxed);
    const following = alternates ? across(axis) : choice;
    pending.push(
      { region: region.slice(axis, cut, region[axis]), parts: parts - before, choice: following },
      { region: region.slice(axis, 0, cut), parts: before, choice: following },
    );
  }
  return leaves;
}

/** Halves the heaviest rectangles until there are `parts` of them, or only single cells. */
export function fillUp(regions: Region[], parts: number): Region[] {
  while (regions.length < parts) {
    const divisible = regions.filter(({ cells }) => cells > 1).sort((a, b) => b.total - a.total || b.cells - a.cells);
    if (divisible.length === 0) break;
    const chosen = new Set(divisible.slice(0, parts - regions.length));
    regions = regions.flatMap((region) => (chosen.has(region) ? bisect(region, 2, 'best', false) : [region]));
  }
  return regions;
}
