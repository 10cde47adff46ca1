import { heaviest, type Region } from './region.js';
import { shareTheRest } from './sharing.js';

/** Cuts a region into at most `parts` rectangles. */
export type Cutter = (region: Region, parts: number) => Region[];

export interface HybridPlan {
  first: Cutter;
  firstParts: number | undefined;
  fast: Cutter;
  slow: Cutter | undefined;
}

const CANDIDATES = 16;

/** Shares processors so that the greatest load per processor, `expected`, is least. */
function shareByLoad(regions: Region[], parts: number) {
  const total = regions.reduce((sum, region) => sum + region.total, 0);
  const spare = total === 0 ? 0 : (parts - regions.length) / total;
  const shares = regions.map((region) => Math.min(region.cells, Math.max(1, Math.floor(region.total * spare))));
  shareTheRest(regions, shares, parts, (region) => region.cells);
  return { regions, shares, expected: shares.reduce((most, share, k) => Math.max(most, regions[k].total / share), 0) };
}

/** Counts from sqrt(parts) to parts / 2. Fewer would always look best, by leaving all the work to the second level. */
function firstLevelCounts(parts: number): number[] {
  const low = Math.sqrt(parts);
  const high = Math.max(low, parts / 2);
  const counts = Array.from({ length: CANDIDATES }, (_, k) => Math.round(low * (high / low) ** (k / (CANDIDATES - 1))));
  return [...new Set(counts)];
}

/** The two-level partition of Saule, Baş and Çatalyürek. */
export function hybrid(region: Region, parts: number, { first, firstParts, fast, slow }: HybridPlan): Region[] {
  const { regions, shares } = (firstParts === undefined ? firstLevelCounts(parts) : [firstParts])
    .map((count) => shareByLoad(first(region, count), parts))
    .reduce((best, each) => (each.expected < best.expected ? each : best));
  const pieces = regions.map((each, k) => fast(each, shares[k]));
  if (!slow) return pieces.flat();
  const loads = pieces.map(heaviest);
  // Once a redone part sets the maximum, redoing lighter ones cannot lower it.
  let settled = 0;
  for (const k of [...loads.keys()].sort((a, b) => loads[b] - loads[a])) {
    if (loads[k] <= settled) break;
    const redone = slow(regions[k], shares[k]);
    if (heaviest(redone) < loads[k]) pieces[k] = redone;
    settled = Math.max(settled, heaviest(pieces[k]));
  }
  return pieces.flat();
}
