import type { Tiling } from '../grid/refinement.js';
import type { Problem, Solution } from './problem.js';

/** The greatest L[i][k] + L[k][j] + L[i][j]. `stripes` receives the greatest that each index takes part in. */
export function heaviestTriple(
  tiles: ArrayLike<number>,
  parts: number,
  stripes: Float64Array = new Float64Array(parts),
): number {
  stripes.fill(0);
  for (let i = 0; i < parts; i++) {
    for (let k = 0; k < parts; k++) {
      let most = 0;
      for (let j = 0; j < parts; j++) {
        const load = tiles[i * parts + k] + tiles[k * parts + j] + tiles[i * parts + j];
        if (load > most) most = load;
        if (load > stripes[j]) stripes[j] = load;
      }
      stripes[i] = Math.max(stripes[i], most);
      stripes[k] = Math.max(stripes[k], most);
    }
  }
  return stripes.reduce((most, load) => Math.max(most, load));
}

/** Evaluates cuts again and again, asking the matrix only for the corners that moved. */
export class Tiles {
  /** The objective over each stripe of rows and of columns, at the cuts last evaluated. */
  readonly rows: Float64Array;
  readonly cols: Float64Array;
  readonly #loads: Float64Array;
  readonly #corners: Float64Array;
  readonly #rowCuts: Uint32Array;
  readonly #colCuts: Uint32Array;

  constructor(readonly problem: Problem) {
    const { rows, cols } = problem.parts;
    this.rows = new Float64Array(rows);
    this.cols = problem.symmetric ? this.rows : new Float64Array(cols);
    this.#loads = new Float64Array(rows * cols);
    this.#corners = new Float64Array((rows + 1) * (cols + 1));
    this.#rowCuts = new Uint32Array(rows + 1);
    this.#colCuts = new Uint32Array(cols + 1);
  }

  evaluate(rowCuts: Uint32Array, colCuts: Uint32Array): number {
    const { sums } = this.problem.matrix;
    const { rows, cols } = this;
    const corners = this.#corners;
    const width = colCuts.length;
    let most = 0;
    rows.fill(0);
    cols.fill(0);
    for (let i = 1; i < rowCuts.length; i++) {
      const moved = rowCuts[i] !== this.#rowCuts[i];
      for (let j = 1, at = i * width + 1; j < width; j++, at++) {
        if (moved || colCuts[j] !== this.#colCuts[j]) corners[at] = sums.before(rowCuts[i], colCuts[j]);
        const load = corners[at] - corners[at - width] - (corners[at - 1] - corners[at - width - 1]);
        this.#loads[(i - 1) * (width - 1) + j - 1] = load;
        if (load > rows[i - 1]) rows[i - 1] = load;
        if (load > cols[j - 1]) cols[j - 1] = load;
        if (load > most) most = load;
      }
    }
    this.#rowCuts.set(rowCuts);
    this.#colCuts.set(colCuts);
    return this.problem.threeTile ? heaviestTriple(this.#loads, rows.length, rows) : most;
  }
}

export const evaluated = (problem: Problem, { rowCuts, colCuts }: Solution): Tiling => ({
  rowCuts,
  colCuts,
  load: new Tiles(problem).evaluate(rowCuts, colCuts),
});
