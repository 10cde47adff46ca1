import type { Region } from './region.js';

/** Raises `shares` to `parts` in all, one at a time to the region with the most load per part that has room. */
export function shareTheRest(
  regions: Region[],
  shares: number[],
  parts: number,
  room: (region: Region) => number,
): void {
  const each = (k: number) => regions[k].total / shares[k];
  let left = parts - shares.reduce((sum, share) => sum + share, 0);
  const queue = [...regions.keys()].sort((a, b) => each(a) - each(b));
  for (let k = queue.pop(); k !== undefined && left > 0; k = queue.pop()) {
    if (shares[k] >= room(regions[k])) continue;
    shares[k]++;
    left--;
    const load = each(k);
    queue.splice(queue.findLastIndex((other) => each(other) < load) + 1, 0, k);
  }
}
