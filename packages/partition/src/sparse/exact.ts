import { lastPassing } from '../chain/search.js';
import { halfway } from '../exact-sums.js';
import { sumOf } from '../grid/corner-sums.js';
import type { Tiling } from '../grid/refinement.js';
import { simpleBound, type Budget, type Problem } from './problem.js';
import { heaviestTriple, Tiles } from './tiles.js';

/**
 * Decides whether any cuts keep the objective within a limit. A node gives each cut a range, from `low` to `high`.
 * Whatever the cuts, stripe `k` then covers its core, `high[k]` to `low[k + 1]`, so the tiles of the cores must fit.
 * That narrows the ranges; when it no longer does, the widest is halved. Both axes lie in one array, rows first; with
 * symmetric cuts, the two are the same part of it.
 */
class BranchAndBound {
  readonly #colStart: number;
  readonly #tiles: Tiles;
  /** The load before each index, for the axis of each cut. */
  readonly #prefixes: Float64Array[];
  #limit = 0;

  constructor(readonly problem: Problem) {
    const { matrix, parts, symmetric } = problem;
    const { rows, cols } = matrix.marginals;
    this.#colStart = symmetric ? 0 : parts.rows + 1;
    this.#tiles = new Tiles(problem);
    const both = symmetric ? rows.map((load, at) => load + cols[at]) : rows;
    const length = this.#colStart + parts.cols + 1;
    this.#prefixes = Array.from({ length }, (_, cut) => (cut <= parts.rows ? both : cols));
  }

  decide(limit: number, budget: Budget): Tiling | 'none' | 'unknown' {
    const { parts } = this.problem;
    const high = Uint32Array.from(this.#prefixes, (prefix) => prefix.length - 1);
    const low = high.map((end, cut) => (cut === parts.rows || cut === high.length - 1 ? end : 0));
    high[0] = high[this.#colStart] = 0;
    this.#limit = limit;
    const nodes = [{ low, high }];
    for (let node = nodes.pop(); node; node = nodes.pop()) {
      if (!budget.spend()) return 'unknown';
      const { low, high } = node;
      if (!this.#narrow(low, high, budget)) continue;
      const [rowCuts, colCuts] = [high.subarray(0, parts.rows + 1), high.subarray(this.#colStart)];
      const load = this.#tiles.evaluate(rowCuts, colCuts);
      if (load <= limit) return { rowCuts, colCuts, load };
      const cut = this.#widest(low, high);
      if (cut < 0) continue;
      const prefix = this.#prefixes[cut];
      const half = prefix[low[cut]] / 2 + prefix[high[cut]] / 2;
      const middle = lastPassing(low[cut], high[cut] - 1, (at) => prefix[at] <= half);
      nodes.push({ low, high: high.with(cut, middle) }, { low: low.with(cut, middle + 1), high });
    }
    return 'none';
  }

  /** The cut whose range holds the most load, or -1 if moving a cut would change no tile. */
  #widest(low: Uint32Array, high: Uint32Array): number {
    let [widest, most] = [-1, 0];
    this.#prefixes.forEach((prefix, cut) => {
      const load = prefix[high[cut]] - prefix[low[cut]];
      if (load > most) [widest, most] = [cut, load];
    });
    return widest;
  }

  /** Narrows the ranges in place, and tells whether they all still hold something. */
  #narrow(low: Uint32Array, high: Uint32Array, budget: Budget): boolean {
    const between = this.#colStart - 1;
    let changed: boolean;
    do {
      changed = false;
      for (let k = 0; k < low.length - 1; k++) {
        if (k === between) continue;
        low[k + 1] = Math.max(low[k + 1], low[k]);
        const fits = (to: number) => this.#fits(low, high, k, high[k], to);
        if (high[k + 1] > high[k] && !fits(high[k + 1])) {
          high[k + 1] = lastPassing(Math.max(high[k], low[k + 1] - 1), high[k + 1] - 1, fits);
          changed = true;
        }
        if (low[k + 1] > high[k + 1]) return false;
      }
      for (let k = low.length - 2; k >= 0; k--) {
        if (k === between) continue;
        high[k] = Math.min(high[k], high[k + 1]);
        const overflows = (from: number) => !this.#fits(low, high, k, from, low[k + 1]);
        if (low[k] < low[k + 1] && overflows(low[k])) {
          low[k] = lastPassing(low[k], Math.min(high[k], low[k + 1] - 1), overflows) + 1;
          changed = true;
        }
        if (low[k] > high[k]) return false;
      }
    } while (changed && !budget.isSpent);
    return true;
  }

  /** Whether the limit holds if stripe `k` covers `from` to `to`, and every other its core. */
  #fits(low: Uint32Array, high: Uint32Array, k: number, from: number, to: number): boolean {
    const { matrix, parts, symmetric, threeTile } = this.problem;
    if (threeTile) return this.#triplesFit(low, high, k, from, to);
    const { sums } = matrix;
    const limit = this.#limit;
    const isRow = k < parts.rows;
    const [first, count] = isRow ? [this.#colStart, parts.cols] : [0, parts.rows];
    // However the other axis is cut, the tiles of the stripe share its load.
    if (this.#prefixes[k][to] - this.#prefixes[k][from] > limit * (symmetric ? 2 * count : count)) return false;
    for (let other = first; other < first + count; other++) {
      const start = other === k ? from : high[other];
      const end = other === k ? to : low[other + 1];
      if (end <= start) continue;
      if (isRow && sumOf(sums, from, to, start, end) > limit) return false;
      if ((symmetric || !isRow) && sumOf(sums, start, end, from, to) > limit) return false;
    }
    return true;
  }

  #triplesFit(low: Uint32Array, high: Uint32Array, k: number, from: number, to: number): boolean {
    const starts = high.subarray(0, -1).with(k, from);
    const ends = starts.map((start, stripe) => (stripe === k ? to : Math.max(start, low[stripe + 1])));
    const { sums } = this.problem.matrix;
    const tiles: number[] = [];
    starts.forEach((top, i) => starts.forEach((left, j) => tiles.push(sumOf(sums, top, ends[i], left, ends[j]))));
    return heaviestTriple(tiles, starts.length) <= this.#limit;
  }
}

/** Improves `best` until it is proved optimal or the budget, counted in nodes, is spent. */
export function branchAndBound(problem: Problem, best: Tiling, budget: Budget): Tiling & { bound: number } {
  const { unit } = problem.matrix;
  const search = new BranchAndBound(problem);
  let bound = simpleBound(problem);
  const isOpen = () => best.load > Math.max(bound, problem.goal) && !budget.isSpent;
  const decide = (limit: number, nodes: number) => {
    const outcome = search.decide(limit, budget.share(1, nodes));
    if (outcome === 'none') bound = limit + unit;
    else if (outcome !== 'unknown') best = outcome;
    return outcome !== 'unknown';
  };
  // Limits far from the optimum are decided quickly, so each round also raises the bound as far as its effort allows.
  for (let nodes = 256; isOpen(); nodes *= 3) {
    while (isOpen() && decide(best.load - unit, 4 * nodes))
      if (isOpen()) decide(halfway(bound, best.load, unit), nodes);
    for (let tries = 0, hard = best.load - unit; tries < 5 && bound < hard && isOpen(); tries++) {
      const limit = halfway(bound, Math.min(hard, best.load), unit);
      if (!decide(limit, nodes)) hard = limit;
    }
  }
  return { ...best, bound };
}
