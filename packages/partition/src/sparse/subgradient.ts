import type { Tiling } from '../grid/refinement.js';
import type { Random } from '../random.js';
import { uniform, type Budget, type Problem } from './problem.js';
import { evaluated, Tiles } from './tiles.js';

/** The cuts of one axis, each given by the load before it, which unlike an index can move by any small amount. */
class LoadCuts {
  readonly cuts: Uint32Array;
  readonly #before: Float64Array;

  constructor(
    readonly prefix: Float64Array,
    readonly parts: number,
  ) {
    this.cuts = new Uint32Array(parts + 1).fill(prefix.length - 1, 1);
    this.#before = new Float64Array(parts - 1);
  }

  /** Starts from stripes of equal load, or from random ones. */
  reset(random?: Random): void {
    const total = this.prefix.at(-1)!;
    this.#before.forEach((_, k) => (this.#before[k] = total * (random?.next() ?? (k + 1) / this.parts)));
    this.#place();
  }

  /** Moves each cut against the running sum of the stripes' excess over their mean. */
  descend(heaviest: Float64Array, rate: number): void {
    const total = this.prefix.at(-1)!;
    let sum = 0;
    for (let k = 0; k < this.parts; k++) sum += heaviest[k];
    // Scaled by total / sum, a step means the same for any number of tiles and any objective.
    for (let k = 0, excess = 0; k < this.parts - 1; k++) {
      excess += heaviest[k] / sum - 1 / this.parts;
      this.#before[k] = Math.max(0, Math.min(total, this.#before[k] - rate * total * excess));
    }
    this.#place();
  }

  #place(): void {
    const { prefix } = this;
    this.#before.sort();
    for (let k = 1; k < this.parts; k++) {
      const load = this.#before[k - 1];
      let low = 0;
      for (let high = prefix.length - 1; low < high;) {
        const middle = (low + high) >>> 1;
        if (prefix[middle] + prefix[middle + 1] < 2 * load) low = middle + 1;
        else high = middle;
      }
      this.cuts[k] = low;
    }
  }
}

/** A run ends after this many steps without a gain of 0.1%, and the next starts from random cuts. */
const PATIENCE = 100;

/** SGORP (Balin et al., arXiv 2310.02470), with restarts, keeping the best cuts seen. */
export function subgradient(problem: Problem, budget: Budget): Tiling {
  const { matrix, parts, symmetric, goal, random } = problem;
  const { marginals } = matrix;
  const rowLoads = symmetric ? marginals.rows.map((load, at) => load / 2 + marginals.cols[at] / 2) : marginals.rows;
  const rows = new LoadCuts(rowLoads, parts.rows);
  const cols = symmetric ? rows : new LoadCuts(marginals.cols, parts.cols);
  const tiles = new Tiles(problem);
  let best = evaluated(problem, uniform(problem));
  for (let run = 0; best.load > goal; run++) {
    for (const axis of new Set([rows, cols])) axis.reset(run === 0 ? undefined : random);
    for (let step = 0, gained = 0, record = Infinity; step < gained + PATIENCE; step++) {
      const load = tiles.evaluate(rows.cuts, cols.cuts);
      if (load < 0.999 * record) [record, gained] = [load, step];
      if (load < best.load) best = { rowCuts: rows.cuts.slice(), colCuts: cols.cuts.slice(), load };
      if (load <= goal || !budget.spend()) return best;
      const rate = 1 / Math.sqrt(step + 100);
      rows.descend(tiles.rows, rate);
      if (!symmetric) cols.descend(tiles.cols, rate);
    }
  }
  return best;
}
