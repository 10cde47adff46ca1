import { totalmem } from 'node:os';
import { invalid, wholeNumber } from '@orrery/core/errors';
import {
  type CsrHandle,
  filters,
  type MatrixHandle,
  OrreryError,
  type Scope,
  type VectorHandle,
} from '@orrery/runtime';
import { checkHandles, isHandle, refusal } from '../arguments.js';
import { denseCodelets } from '../codelets/dense.js';
import { sparseCodelets, surveyCsr } from '../codelets/sparse.js';
import { notSquare } from '../faults.js';
import type { Real } from '../kernels/dialect.js';
import type { Asymmetry } from '../kernels/symmetry.js';
import { spmv } from '../spmv.js';

const MAX_ORDER = 32_768;

/** A matrix outside the runtime: compressed rows as from `readMatrixMarket`, or else all `values` row by row. */
export interface MatrixData {
  readonly rows: number;
  readonly cols: number;
  readonly values: ArrayLike<number>;
  readonly rowPtr?: ArrayLike<number>;
  readonly colIndex?: ArrayLike<number>;
}

/** A matrix that `solve` takes. */
export type SystemMatrix = MatrixData | MatrixHandle<Real> | CsrHandle<'f64'>;

/** What a look at some rows finds: their largest sum of magnitudes, or a fault. */
export interface Survey {
  readonly norm: number;
  readonly infinite?: { readonly row: number; readonly col: number; readonly value: number };
  readonly asymmetry?: Asymmetry;
}

/** What the solver needs of a matrix, however it is stored. */
export interface System extends Disposable {
  /** Submits tasks that look at every row, and fill in the diagonal. */
  survey(diagonal: VectorHandle<'f64'>): PromiseLike<Survey>[];
  /** Submits a task that fills a band of rows that ends on the diagonal, with rows and columns scaled. */
  load(band: MatrixHandle<Real>, scales: VectorHandle<'f64'>): void;
  /** Submits `y = a * x`. */
  multiply(x: VectorHandle<'f64'>, y: VectorHandle<'f64'>): void;
}

/** Refuses a dense matrix that is too large, given the bytes that are needed for each of its entries. */
export function checkOrder(caller: string, order: number, bytesPerEntry: number): void {
  const tooLarge = (problem: string) =>
    new OrreryError('ERR_ORRERY_TOO_LARGE', `${caller} works on dense matrices, and one of order ${order} ${problem}.`);
  if (order > MAX_ORDER) throw tooLarge(`is past the limit of ${MAX_ORDER}. For a sparse one, iterate with spmv`);
  const [needed, present] = [
    order * order * bytesPerEntry,
    Math.min(totalmem(), process.constrainedMemory() || Infinity),
  ];
  const gib = (bytes: number) => `${(bytes / 2 ** 30).toFixed(1)} GiB`;
  if (needed > present) throw tooLarge(`needs ${gib(needed)}, where the machine has ${gib(present)}`);
}

/** The order of a square matrix. */
export function orderOf(matrix: SystemMatrix): number {
  if (isHandle(matrix)) {
    const type = checkHandles('solve', { matrix: [matrix, matrix.layout === 'csr' ? 'csr' : 'matrix'] });
    if (matrix.layout === 'csr' && type !== 'f64') throw refusal(`a csr handle for solve must hold f64, not ${type}.`);
  } else if (typeof matrix?.values !== 'object' || typeof matrix.values?.length !== 'number') {
    throw invalid('The matrix of solve', 'the result of readMatrixMarket, { rows, cols, values } or a handle', matrix);
  }
  const [rows, cols] = [
    wholeNumber('"rows" of the matrix', matrix.rows),
    wholeNumber('"cols" of the matrix', matrix.cols),
  ];
  if (rows !== cols) throw notSquare('solve', rows, cols);
  return rows;
}

function denseSystem(scope: Scope, a: MatrixHandle<Real>, cuts: number[], owned: boolean): System {
  const codelets = denseCodelets[a.type];
  const bands = a.partition(filters.rows(cuts));
  return {
    survey(diagonal) {
      using parts = diagonal.partition(filters.block(cuts));
      return [...parts].map((part, i) => scope.submit(codelets.survey, { a, diagonal: part }, { first: cuts[i] }));
    },
    load(band, scales) {
      using part = a.slice([band.cols - band.rows, band.cols], [0, band.cols]);
      scope.submit(codelets.loadAs[band.type], { a: part, scales, band });
    },
    multiply(x, y) {
      using parts = y.partition(filters.block(cuts));
      for (let i = 0; i < bands.length; i++) scope.submit(codelets.gemv, { a: bands.at(i), x, y: parts.at(i) });
    },
    [Symbol.dispose]: () => (owned ? a : bands).dispose(),
  };
}

function sparseSystem(scope: Scope, a: CsrHandle<'f64'>, owned: boolean): System {
  return {
    survey: (diagonal) => [scope.submit(surveyCsr, { a, diagonal })],
    load: (band, scales) => void scope.submit(sparseCodelets[band.type].expand, { a, scales, band }),
    multiply: (x, y) => spmv(scope, a, x, y),
    [Symbol.dispose]: () => (owned ? a.dispose() : undefined),
  };
}

/** A handle is used where it lies. Other matrices are copied, so the caller is free to change them. */
export function openSystem(scope: Scope, matrix: SystemMatrix, cuts: number[]): System {
  if ('layout' in matrix) {
    return matrix.layout === 'csr' ? sparseSystem(scope, matrix, false) : denseSystem(scope, matrix, cuts, false);
  }
  const { rows, cols, rowPtr, colIndex } = matrix;
  const values = unshared(matrix.values instanceof Float64Array ? matrix.values : Float64Array.from(matrix.values));
  if (rowPtr === undefined && colIndex === undefined)
    return denseSystem(scope, scope.matrix(values, rows, cols), cuts, true);
  return sparseSystem(
    scope,
    scope.csr({ rows, cols, rowPtr: unshared(rowPtr!), colIndex: unshared(colIndex!), values }),
    true,
  );
}

/** The runtime copies ordinary arrays itself, but would take over one in shared memory. */
function unshared<A extends ArrayLike<number>>(array: A): A {
  const shared = ArrayBuffer.isView(array) && array.buffer instanceof SharedArrayBuffer;
  return shared ? ((array as unknown as Float64Array).slice() as unknown as A) : array;
}
