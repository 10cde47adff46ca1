import type { CsrMatrix } from '../sparse-matrix.js';

const LARGEST_BLOCK = 1 << 20;

interface Block {
  row: Uint32Array;
  col: Uint32Array;
  value: Float64Array | undefined;
  used: number;
}

/** Entries in any order. Memory follows the entries that arrive, never a claimed count, and nothing is moved. */
export class Triplets {
  readonly #blocks: Block[] = [];
  #last: Block;

  /** Without values, every entry is 1. */
  constructor(readonly hasValues: boolean) {
    this.#last = this.#grow(256);
  }

  add(row: number, col: number, value: number): void {
    if (this.#last.used === this.#last.row.length)
      this.#last = this.#grow(Math.min(2 * this.#last.used, LARGEST_BLOCK));
    const block = this.#last;
    block.row[block.used] = row;
    block.col[block.used] = col;
    if (block.value) block.value[block.used] = value;
    block.used++;
  }

  /** Sorts the entries and sums duplicates. `mirror`, unless 0, times an entry off the diagonal is its reflection. */
  toCsr(rows: number, cols: number, mirror: number): CsrMatrix {
    const rowPtr = new Uint32Array(rows + 1);
    for (const { row, col, used } of this.#blocks) {
      for (let k = 0; k < used; k++) {
        rowPtr[row[k]]++;
        if (mirror !== 0 && row[k] !== col[k]) rowPtr[col[k]]++;
      }
    }
    for (let i = 0; i < rows; i++) rowPtr[i + 1] += rowPtr[i];
    const colIndex = new Uint32Array(rowPtr[rows]);
    const values = new Float64Array(rowPtr[rows]);
    const uniform = !this.hasValues && mirror >= 0;
    if (uniform) values.fill(1);
    // Filling each row from its end keeps the order of arrival and leaves rowPtr at the rows' starts.
    for (const { row, col, value, used } of this.#blocks.toReversed()) {
      for (let k = used - 1; k >= 0; k--) {
        const at = --rowPtr[row[k]];
        colIndex[at] = col[k];
        if (!uniform) values[at] = value ? value[k] : 1;
        if (mirror === 0 || row[k] === col[k]) continue;
        const reflected = --rowPtr[col[k]];
        colIndex[reflected] = row[k];
        if (!uniform) values[reflected] = mirror * values[at];
      }
    }
    const matrix = { rows, cols, rowPtr, colIndex, values };
    sortRows(matrix, uniform);
    return sumDuplicates(matrix);
  }

  #grow(size: number): Block {
    const value = this.hasValues ? new Float64Array(size) : undefined;
    const block = { row: new Uint32Array(size), col: new Uint32Array(size), value, used: 0 };
    this.#blocks.push(block);
    return block;
  }
}

/** Sorts each row by column, stably. With `uniform` values, only the columns need to move. */
function sortRows({ rows, rowPtr, colIndex, values }: CsrMatrix, uniform: boolean): void {
  for (let i = 0; i < rows; i++) {
    const from = rowPtr[i];
    const to = rowPtr[i + 1];
    let k = from + 1;
    while (k < to && colIndex[k - 1] <= colIndex[k]) k++;
    if (k >= to) continue;
    if (to - from > 48) {
      sortLongRow(colIndex.subarray(from, to), uniform ? undefined : values.subarray(from, to));
      continue;
    }
    for (; k < to; k++) {
      const col = colIndex[k];
      const value = values[k];
      let at = k;
      for (; at > from && colIndex[at - 1] > col; at--) {
        colIndex[at] = colIndex[at - 1];
        values[at] = values[at - 1];
      }
      colIndex[at] = col;
      values[at] = value;
    }
  }
}

function sortLongRow(cols: Uint32Array, values: Float64Array | undefined): void {
  if (!values) return void cols.sort();
  // Column and position in one 64-bit key, so that the native sort needs no comparator.
  const keys = new BigUint64Array(cols.length);
  const halves = new Uint32Array(keys.buffer);
  keys[0] = 1n;
  const high = halves[0];
  for (let k = 0; k < cols.length; k++) {
    halves[2 * k + high] = cols[k];
    halves[2 * k + 1 - high] = k;
  }
  keys.sort();
  const before = values.slice();
  for (let k = 0; k < cols.length; k++) {
    cols[k] = halves[2 * k + high];
    values[k] = before[halves[2 * k + 1 - high]];
  }
}

function sumDuplicates(matrix: CsrMatrix): CsrMatrix {
  const { rows, rowPtr, colIndex, values } = matrix;
  let kept = 0;
  for (let i = 0, k = 0; i < rows; i++) {
    const start = kept;
    for (const end = rowPtr[i + 1]; k < end; k++) {
      if (kept > start && colIndex[kept - 1] === colIndex[k]) {
        values[kept - 1] += values[k];
      } else {
        colIndex[kept] = colIndex[k];
        values[kept++] = values[k];
      }
    }
    rowPtr[i + 1] = kept;
  }
  return { ...matrix, colIndex: colIndex.subarray(0, kept), values: values.subarray(0, kept) };
}
