import type { CsrView } from '@orrery/runtime';
import type { Survey } from '../solver/system.js';
import { nearlyEqual } from './symmetry.js';

type Sparse = Pick<CsrView<'f64'>, 'rows' | 'rowPtr' | 'colIndex' | 'values'>;

function transpose({ rows, rowPtr, colIndex, values }: Sparse): Sparse {
  const starts = new Uint32Array(rows + 2);
  for (let k = 0; k < colIndex.length; k++) starts[colIndex[k] + 2]++;
  for (let i = 2; i < starts.length; i++) starts[i] += starts[i - 1];
  const flipped = {
    rows,
    rowPtr: starts,
    colIndex: new Uint32Array(values.length),
    values: new Float64Array(values.length),
  };
  for (let row = 0; row < rows; row++) {
    for (let k = rowPtr[row]; k < rowPtr[row + 1]; k++) {
      const at = starts[colIndex[k] + 1]++;
      flipped.colIndex[at] = row;
      flipped.values[at] = values[k];
    }
  }
  return flipped;
}

/** Adds a row to a dense vector. Columns may come in any order, and more than once. */
export function scatter({ rowPtr, colIndex, values }: Sparse, row: number, into: Float64Array): void {
  for (let k = rowPtr[row]; k < rowPtr[row + 1]; k++) into[colIndex[k]] += values[k];
}

/** Surveys a square sparse matrix, and fills in its diagonal. */
export function surveySparse(a: Sparse, diagonal: Float64Array): Survey {
  const { rows } = a;
  const flipped = transpose(a);
  const [across, down] = [new Float64Array(rows), new Float64Array(rows)];
  let norm = 0;
  for (let row = 0; row < rows; row++) {
    scatter(a, row, across);
    scatter(flipped, row, down);
    diagonal[row] = across[row];
    let sum = 0;
    for (const side of [a, flipped]) {
      for (let k = side.rowPtr[row]; k < side.rowPtr[row + 1]; k++) {
        const col = side.colIndex[k];
        const value = across[col];
        const mirror = down[col];
        if (!Number.isFinite(value)) return { norm, infinite: { row, col, value } };
        if (col < row && !nearlyEqual('f64', value, mirror, diagonal[row], diagonal[col])) {
          return { norm, asymmetry: { row, col, value, mirror } };
        }
        sum += Math.abs(value);
        across[col] = down[col] = 0;
      }
    }
    norm = Math.max(norm, sum);
  }
  return { norm };
}
