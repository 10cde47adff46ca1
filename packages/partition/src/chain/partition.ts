import { checkOptions, invalid, wholeNumber } from '@orrery/core/errors';
import type { Filter } from '@orrery/core/filters';
import { chainFilter } from '../as-filter.js';
import { MAX_PARTS, nonNegative } from '../options.js';
import { isArrayLike } from '../sparse-matrix.js';
import { checkLoad, toIntervals, type ChainLoads, type IntervalLoads } from './loads.js';
import { Chain } from './search.js';

/** A number of equal workers, or the speed of each worker in the order of the parts. */
export type ChainWorkers = number | ArrayLike<number>;

/** The options of `probe` and `probeCuts`. */
export interface ProbeOptions {
  /** The first item; those before it are left out. Default: 0. */
  start?: number;
  /** The least value of each of the `parts + 1` cuts. */
  lower?: ArrayLike<number>;
  /** The greatest value of each of the `parts + 1` cuts. */
  upper?: ArrayLike<number>;
}

/** A chain cut into consecutive parts. As a filter, it splits a vector, or a matrix or CSR by rows. */
export interface ChainPartition extends Filter {
  /** Part `p` holds the items from `cuts[p]` up to `cuts[p + 1]`. */
  cuts: number[];
  /** The load of each part. */
  loads: number[];
  /** The greatest load of a part, divided by its worker's speed. */
  maxLoad: number;
  /** `maxLoad` over what a perfect split would give: 1 at best. */
  imbalance: number;
}

function toChain(caller: string, loads: IntervalLoads, workers: ChainWorkers): Chain {
  if (!isArrayLike(workers)) return new Chain(loads, wholeNumber(`The parts of ${caller}`, workers, 1, MAX_PARTS));
  const speeds = Array.from(workers, (speed, at) => {
    if (Number.isFinite(speed) && speed > 0) return speed;
    throw invalid(`The speed of worker ${at} in ${caller}`, 'a finite number above 0', speed);
  });
  return new Chain(loads, wholeNumber(`The number of speeds in ${caller}`, speeds.length, 1, MAX_PARTS), speeds);
}

function checkBounds(name: string, bounds: ArrayLike<number> | undefined, { parts, length }: Chain): void {
  if (bounds === undefined) return;
  if (!isArrayLike(bounds) || bounds.length !== parts + 1) {
    throw invalid(`The option ${name}`, `an array of ${parts + 1} bounds, one for each cut and both ends`, bounds);
  }
  for (let cut = 0; cut <= parts; cut++) wholeNumber(`${name}[${cut}]`, bounds[cut], 0, length);
}

/** The latest cuts at which no part exceeds `bottleneck`, or undefined if there are none. */
export function probeCuts(
  loads: ChainLoads,
  parts: ChainWorkers,
  bottleneck: number,
  options: ProbeOptions = {},
): number[] | undefined {
  checkOptions('probe', options, ['start', 'lower', 'upper']);
  const chain = toChain('probe', toIntervals('probe', loads), parts);
  const { start = 0, lower, upper } = options;
  nonNegative('The bottleneck of probe', bottleneck);
  wholeNumber('The option start', start, 0, chain.length);
  checkBounds('lower', lower, chain);
  checkBounds('upper', upper, chain);
  // A cut is also held back by the upper bounds of all later ones.
  const cuts = upper ? Array.from(upper) : new Array<number>(chain.parts + 1).fill(chain.length);
  for (let cut = chain.parts - 1; cut >= 0; cut--) cuts[cut] = Math.min(cuts[cut], cuts[cut + 1]);
  if (start > cuts[0] || start < (lower?.[0] ?? 0)) return undefined;
  cuts[0] = start;
  for (let part = 0; part < chain.parts; part++) {
    const low = Math.max(cuts[part], lower?.[part + 1] ?? 0);
    if (low > cuts[part + 1] || chain.cost(part, cuts[part], low) > bottleneck) return undefined;
    cuts[part + 1] = chain.reach(part, cuts[part], bottleneck, low, cuts[part + 1]);
  }
  return cuts[chain.parts] === chain.length ? cuts : undefined;
}

/** Whether the chain can be cut so that no part exceeds `bottleneck`. */
export function probe(loads: ChainLoads, parts: ChainWorkers, bottleneck: number, options?: ProbeOptions): boolean {
  return probeCuts(loads, parts, bottleneck, options) !== undefined;
}

/** Cuts a chain into consecutive parts so that the heaviest is as light as it can be. */
export function partition1d(loads: ChainLoads, parts: ChainWorkers): ChainPartition {
  const chain = toChain('partition1d', toIntervals('partition1d', loads), parts);
  const cuts = Array.from(chain.balance());
  const maxLoad = chain.bottleneck(cuts);
  const speed = chain.speeds ? Array.from(chain.speeds).reduce((sum, each) => sum + each) : chain.parts;
  return chainFilter({
    cuts,
    loads: cuts.slice(1).map((to, part) => chain.loads.load(cuts[part], to)),
    maxLoad,
    imbalance: maxLoad === 0 ? 1 : (maxLoad * speed) / chain.loads.load(0, chain.length),
  });
}

/**
 * The row cuts of a CSR matrix that best balance its entries, ready for `filters.rows(cuts)`. Each row also counts
 * as `rowCost` entries (default 0). Among equal workers, no part is empty unless there are more parts than rows.
 */
export function balancedRowCuts(
  rowPtr: ArrayLike<number>,
  parts: ChainWorkers,
  options: { rowCost?: number } = {},
): number[] {
  checkOptions('balancedRowCuts', options, ['rowCost']);
  const rowCost = checkLoad(() => 'The option rowCost', options.rowCost ?? 0);
  const { length, load } = toIntervals('balancedRowCuts', rowPtr);
  const loads = { length, load: (from: number, to: number) => load(from, to) + rowCost * (to - from) };
  return Array.from(toChain('balancedRowCuts', loads, parts).balance());
}
