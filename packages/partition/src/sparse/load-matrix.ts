import { invalid } from '@orrery/core/errors';
import { roundToUnit } from '../exact-sums.js';
import { CornerTable, type CornerSums } from '../grid/corner-sums.js';
import type { Axis, Grid } from '../grid/refinement.js';
import type { CsrLike } from '../sparse-matrix.js';
import { WaveletSums } from './wavelet.js';

/** Up to this many corners, a full table is quick to fill and faster to ask. */
const TABLE_CELLS = 1 << 21;

const asIndices = (array: ArrayLike<number>): Uint32Array =>
  array instanceof Uint32Array ? array : Uint32Array.from(array);

/** The stripe that holds each index. */
export function stripesOf(cuts: ArrayLike<number>): Uint32Array {
  const stripes = new Uint32Array(cuts[cuts.length - 1]);
  for (let stripe = 1; stripe < cuts.length - 1; stripe++) stripes.fill(stripe, cuts[stripe], cuts[stripe + 1]);
  return stripes;
}

/** A valid CSR matrix as work: each entry weighs the magnitude of its value, or 1 if there are no values. */
export class LoadMatrix implements Grid {
  readonly rows: number;
  readonly cols: number;
  readonly rowPtr: Uint32Array;
  readonly colIndex: Uint32Array;
  readonly weights: Float64Array | undefined;
  /** Every load is a multiple of this. */
  readonly unit: number = 1;
  readonly total: number;
  readonly heaviestEntry: number;
  #sums: CornerSums | undefined;
  #marginals: Record<Axis, Float64Array> | undefined;

  constructor({ rows, cols, rowPtr, colIndex, values }: CsrLike) {
    this.rows = rows;
    this.cols = cols;
    this.rowPtr = asIndices(rowPtr);
    this.colIndex = asIndices(colIndex);
    this.total = colIndex.length;
    this.heaviestEntry = Math.min(1, colIndex.length);
    if (!values) return;
    const weights = (this.weights = new Float64Array(values.length));
    for (let k = 0; k < weights.length; k++) {
      if (!Number.isFinite(values[k])) throw invalid(`With the option weighted, values[${k}]`, 'finite', values[k]);
      weights[k] = Math.abs(values[k]);
    }
    this.unit = roundToUnit(weights);
    this.total = weights.reduce((sum, weight) => sum + weight, 0);
    this.heaviestEntry = weights.reduce((most, weight) => Math.max(most, weight), 0);
  }

  /** Built at the first use: some algorithms do without. */
  get sums(): CornerSums {
    const { rows, cols } = this;
    if (this.#sums) return this.#sums;
    const everyCut = (length: number) => Uint32Array.from({ length: length + 1 }, (_, at) => at);
    return (this.#sums =
      (rows + 1) * (cols + 1) <= TABLE_CELLS
        ? this.coarsen(everyCut(rows), everyCut(cols))
        : new WaveletSums(cols, this.rowPtr, this.colIndex, this.weights));
  }

  /** The prefix sums of the rows' loads and of the columns' loads. */
  get marginals(): Record<Axis, Float64Array> {
    if (this.#marginals) return this.#marginals;
    const { rowPtr, colIndex, weights } = this;
    const rows = new Float64Array(this.rows + 1);
    const cols = new Float64Array(this.cols + 1);
    for (let i = 0, sum = 0; i < this.rows; i++) {
      for (let k = rowPtr[i]; k < rowPtr[i + 1]; k++) {
        const weight = weights ? weights[k] : 1;
        sum += weight;
        cols[colIndex[k] + 1] += weight;
      }
      rows[i + 1] = sum;
    }
    for (let j = 0; j < this.cols; j++) cols[j + 1] += cols[j];
    return (this.#marginals = { rows, cols });
  }

  /** The corner sums at the given cuts only, from one pass over the entries. */
  coarsen(rowCuts: ArrayLike<number>, colCuts: ArrayLike<number>): CornerTable {
    const { rowPtr, colIndex, weights } = this;
    const stripes = stripesOf(colCuts);
    return new CornerTable(rowCuts.length - 1, colCuts.length - 1, (cells, width) => {
      for (let i = 1; i < rowCuts.length; i++) {
        const start = i * width + 1;
        for (let k = rowPtr[rowCuts[i - 1]], end = rowPtr[rowCuts[i]]; k < end; k++) {
          cells[start + stripes[colIndex[k]]] += weights ? weights[k] : 1;
        }
      }
    });
  }
}
