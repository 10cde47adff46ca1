import { OrreryError } from '@orrery/core/errors';
import { Chain, lastPassing } from '../chain/search.js';
import { halfway } from '../exact-sums.js';
import { withoutEmptyStripes } from '../grid/cuts.js';
import type { Axis } from '../grid/refinement.js';
import { across, heaviest, type Region } from './region.js';
import { shareTheRest } from './sharing.js';

// A jagged partition cuts stripes along `axis`, and then each stripe across, on its own.

const MAX_OPTIMAL_LENGTH = 2048;

const cutEvenly = (region: Region, axis: Axis, parts: number): Region[] =>
  region.split(axis, new Chain(region.project(axis), parts).balance());

/** The fewest parts across a stripe that keep within `limit`: Infinity if that is more than `most`, -1 if none do. */
function partsNeeded(stripe: Region, axis: Axis, limit: number, most: number): number {
  const chain = new Chain(stripe.project(across(axis)), 1);
  let parts = 0;
  for (let from = 0; from < chain.length; parts++) {
    if (parts >= most || chain.cost(0, from, chain.length) > (most - parts) * limit) return Infinity;
    const to = chain.reach(0, from, limit);
    if (to === from) return -1;
    from = to;
  }
  return parts;
}

/** Improves on `best` by bisecting the limit, given a function that finds a partition within one if there is any. */
function tighten(region: Region, parts: number, best: Region[], within: (limit: number) => Region[] | undefined) {
  const { total, unit } = region;
  for (let low = Math.floor(total / unit / parts) * unit, failures = 0; low < heaviest(best);) {
    // Repeated failures suggest that the optimum is in hand, which one probe just below it proves.
    const limit = failures === 3 ? heaviest(best) - unit : halfway(low, heaviest(best), unit);
    const found = within(limit);
    failures = found ? 0 : failures + 1;
    if (found) best = found;
    else low = limit + unit;
  }
  return best;
}

/** The optimal stripes of the projection, each cut optimally into `each` parts. */
export const jagged = (region: Region, axis: Axis, stripes: number, each: number): Region[] =>
  cutEvenly(region, axis, stripes).flatMap((stripe) => cutEvenly(stripe, across(axis), each));

/** The best of all partitions into `stripes` stripes of `each` parts. */
export function optimalJagged(region: Region, axis: Axis, stripes: number, each: number): Region[] {
  return tighten(region, stripes * each, jagged(region, axis, stripes, each), (limit) => {
    const cuts = [0];
    while (cuts.length <= stripes) {
      const from = cuts.at(-1)!;
      const needed = (to: number) => partsNeeded(region.slice(axis, from, to), axis, limit, each);
      cuts.push(lastPassing(from, region[axis], (to) => ![-1, Infinity].includes(needed(to))));
    }
    if (cuts[stripes] < region[axis]) return undefined;
    return region.split(axis, withoutEmptyStripes(cuts)).flatMap((stripe) => cutEvenly(stripe, across(axis), each));
  });
}

/** Cuts given stripes within `limit`, if `parts` are enough for them all. */
function cutStripes(stripes: Region[], axis: Axis, parts: number, limit: number): Region[] | undefined {
  const counts: number[] = [];
  let left = parts;
  for (const stripe of stripes) {
    const needed = partsNeeded(stripe, axis, limit, left);
    if (needed < 0 || needed === Infinity) return undefined;
    counts.push(needed);
    left -= needed;
  }
  shareTheRest(stripes, counts, parts, (stripe) => stripe[across(axis)]);
  return stripes.flatMap((stripe, k) => cutEvenly(stripe, across(axis), counts[k]));
}

/** The optimal stripes of the projection, with the parts shared among them in the best way. */
export function mWayJagged(region: Region, axis: Axis, count: number, parts: number): Region[] {
  // Where the parts do not divide evenly, some stripes will get one more, and so should take more load.
  const shares = Array.from({ length: count }, (_, k) => Math.floor((parts + k) / count));
  const chain = new Chain(region.project(axis), count, parts % count === 0 ? undefined : shares);
  const stripes = region.split(axis, chain.balance());
  const within = (limit: number) => cutStripes(stripes, axis, parts, limit);
  return tighten(region, parts, within(region.total)!, within);
}

/** The best of all jagged partitions: for each limit, a dynamic programme finds the fewest parts for each prefix. */
export function optimalMWayJagged(region: Region, axis: Axis, parts: number): Region[] {
  const { length, load } = region.project(axis);
  if (length > MAX_OPTIMAL_LENGTH) {
    const message = `optimal-m-way-jagged takes at most ${MAX_OPTIMAL_LENGTH} ${axis}, not ${length}.`;
    throw new OrreryError(
      'ERR_ORRERY_TOO_LARGE',
      `${message} Choose the other axis, m-way-jagged, or this as the slow step of hybrid.`,
    );
  }
  return tighten(region, parts, mWayJagged(region, axis, Math.round(Math.sqrt(parts)), parts), (limit) => {
    const fewest = new Float64Array(length + 1).fill(Infinity, 1);
    const starts = new Uint32Array(length + 1);
    for (let to = 1; to <= length; to++) {
      // A prefix is of use only if it leaves enough parts for the load after it.
      let most = parts - Math.ceil(load(to, length) / Math.max(limit, region.unit));
      for (let from = to - 1, atLeast = 1; from >= 0 && atLeast <= most; from--) {
        const spare = most - fewest[from];
        if (spare < atLeast || load(from, to) > spare * limit) continue;
        const needed = partsNeeded(region.slice(axis, from, to), axis, limit, spare);
        if (needed < 0) break;
        atLeast = Math.min(needed, spare + 1);
        if (needed > spare) continue;
        [fewest[to], starts[to], most] = [fewest[from] + needed, from, fewest[from] + needed - 1];
      }
    }
    if (fewest[length] > parts) return undefined;
    const cuts = [length];
    while (cuts[0] > 0) cuts.unshift(starts[cuts[0]]);
    return cutStripes(region.split(axis, cuts), axis, parts, limit);
  });
}
