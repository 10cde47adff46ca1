import { checkOptions, invalid, wholeNumber } from '@orrery/core/errors';
import { flag, oneOf } from '../options.js';
import { Random } from '../random.js';
import { checkCsr, type CsrLike } from '../sparse-matrix.js';
import { LoadMatrix } from './load-matrix.js';
import { matrixOrders, permutation, permute, type MatrixOrder, type Permutation } from './ordering.js';

/** What counts as the load of a sparse matrix. */
export interface WorkloadOptions {
  /** Weigh each entry by the magnitude of its value, instead of 1. */
  weighted?: boolean;
  /** Reorder the matrix first; the cuts are then those of `reorder(matrix, order, { seed })`. Default: `natural`. */
  order?: MatrixOrder;
  /** Count only the entries on and above the diagonal, after any reordering. */
  upperTriangle?: boolean;
  /** Seeds the random order, the sample and the searches. Default: 1. */
  seed?: number;
}

/** Search on a sample: each entry kept with a `probability`, or as few as keep a tile's relative `error` that low. */
export type Sparsify = { probability: number } | { error: number };

export const WORKLOAD_OPTIONS = ['weighted', 'order', 'upperTriangle', 'seed'];

export interface Workload {
  /** The entries that count, with their values as given if they are weights. */
  entries: CsrLike;
  matrix: LoadMatrix;
  orders: Permutation | undefined;
  seed: number;
}

function select({ rows, cols, rowPtr, colIndex, values }: CsrLike, keep: (row: number, col: number) => boolean) {
  const starts = new Uint32Array(rows + 1);
  const kept = new Uint32Array(colIndex.length);
  let count = 0;
  for (let i = 0; i < rows; starts[++i] = count) {
    for (let k = rowPtr[i]; k < rowPtr[i + 1]; k++) if (keep(i, colIndex[k])) kept[count++] = k;
  }
  const places = kept.subarray(0, count);
  const keptValues = values && Float64Array.from(places, (k) => values[k]);
  return { rows, cols, rowPtr: starts, colIndex: places.map((k) => colIndex[k]), values: keptValues };
}

export function toWorkload(caller: string, source: CsrLike, options: WorkloadOptions): Workload {
  checkCsr(caller, source);
  const weighted = flag('The option weighted', options.weighted, false);
  const order = oneOf('The option order', options.order ?? 'natural', matrixOrders);
  const seed = wholeNumber('The option seed', options.seed ?? 1);
  const { rows, cols, rowPtr, colIndex, values } = source;
  if (weighted && !values) throw invalid('With the option weighted, the values of the matrix', 'an array', values);
  let entries: CsrLike = { rows, cols, rowPtr, colIndex, values: weighted ? values : undefined };
  const orders = order === 'natural' ? undefined : permutation(entries, order, seed);
  if (orders) entries = permute(entries, orders);
  if (!weighted) entries = { ...entries, values: undefined };
  if (flag('The option upperTriangle', options.upperTriangle, false)) entries = select(entries, (i, j) => j >= i);
  return { entries, matrix: new LoadMatrix(entries), orders, seed };
}

/** The sample to search on, for a cut into `tiles` tiles. */
export function sample({ entries, matrix, seed }: Workload, sparsify: Sparsify, tiles: number): LoadMatrix {
  checkOptions('sparsify', sparsify, ['probability', 'error']);
  const given = Object.entries(sparsify).filter(([, value]) => value !== undefined);
  if (given.length !== 1) throw invalid('The option sparsify', 'either { probability } or { error }', sparsify);
  const [[name, value]] = given;
  if (typeof value !== 'number' || !(value > 0 && value <= 1)) {
    throw invalid(`The ${name} of sparsify`, 'above 0 and at most 1', value);
  }
  // Keeping each of m equal entries with probability s estimates their sum with a relative variance of (1 - s) / (s m).
  const { weights, total } = matrix;
  const count = weights && total > 0 ? 1 / weights.reduce((sum, weight) => sum + (weight / total) ** 2, 0) : total;
  const probability = name === 'probability' ? value : tiles / (tiles + value ** 2 * count);
  const random = new Random(seed + 1);
  return new LoadMatrix(select(entries, () => random.next() < probability));
}
