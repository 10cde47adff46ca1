import type { IntervalLoads } from '../chain/loads.js';
import { Chain } from '../chain/search.js';
import type { CornerSums } from './corner-sums.js';

export type Axis = 'rows' | 'cols';

/** Cuts of both axes, and the value of the objective there. */
export interface Tiling {
  rowCuts: Uint32Array;
  colCuts: Uint32Array;
  load: number;
}

/** Loads on a grid of `rows` by `cols` cells. */
export interface Grid {
  readonly rows: number;
  readonly cols: number;
  readonly sums: CornerSums;
}

/** The chain along `axis` in which an interval weighs as much as its heaviest tile, given the cuts `across` it. */
export function heaviestTiles(grid: Grid, axis: Axis, across: ArrayLike<number>): IntervalLoads {
  const { sums } = grid;
  const stripes = across.length - 1;
  // A search comes back to the same few places, and a query of a sparse matrix is dear.
  const known = new Map<number, number[]>();
  const stripesBefore = (at: number): number[] => {
    let loads = known.get(at);
    if (loads) return loads;
    loads = [];
    for (let stripe = 0, previous = 0; stripe < stripes; stripe++) {
      const corner = axis === 'rows' ? sums.before(at, across[stripe + 1]) : sums.before(across[stripe + 1], at);
      loads.push(corner - previous);
      previous = corner;
    }
    if (known.size * stripes > 1 << 23) known.clear();
    known.set(at, loads);
    return loads;
  };
  return {
    length: grid[axis],
    load(from, to) {
      const first = stripesBefore(from);
      const last = stripesBefore(to);
      let most = 0;
      for (let stripe = 0; stripe < stripes; stripe++) most = Math.max(most, last[stripe] - first[stripe]);
      return most;
    },
  };
}

const sameCuts = (a: Uint32Array, b: Uint32Array): boolean => a.every((cut, at) => cut === b[at]);

/** Nicol's refinement: the optimal cuts of each axis in turn, given the other's. No round makes the load worse. */
export function refineInTurn(
  grid: Grid,
  first: Axis,
  across: Uint32Array,
  parts: number,
  proceed: (load: number) => boolean,
): Tiling {
  let axis = first;
  let previous: Uint32Array | undefined;
  for (;;) {
    const chain = new Chain(heaviestTiles(grid, axis, across), previous ? previous.length - 1 : parts);
    const { cuts, bottleneck: load } = chain.optimum(previous && chain.bottleneck(previous));
    if ((previous && sameCuts(cuts, previous)) || !proceed(load)) {
      return axis === 'rows' ? { rowCuts: cuts, colCuts: across, load } : { rowCuts: across, colCuts: cuts, load };
    }
    [previous, across, axis] = [across, cuts, axis === 'rows' ? 'cols' : 'rows'];
  }
}

/** Refinement from the optimal cuts of the sums along `axis`. */
export function nicol(
  grid: Grid,
  parts: Record<Axis, number>,
  proceed: (load: number) => boolean,
  axis: Axis = 'rows',
): Tiling {
  const other = axis === 'rows' ? 'cols' : 'rows';
  const { cuts } = new Chain(heaviestTiles(grid, axis, [0, grid[other]]), parts[axis]).optimum();
  return refineInTurn(grid, other, cuts, parts[other], proceed);
}
