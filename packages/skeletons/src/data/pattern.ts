import { invalid, OrreryError, wholeNumber } from '@orrery/core/errors';
import { balancedRowCuts } from '@orrery/partition';
import type { Scope } from '@orrery/runtime';
import type { Evaluation } from '../passes/evaluate.js';
import { tilesBetween } from '../run/tiling.js';
import type { RowIndex } from '../terms/sparse-rows.js';
import { Grid } from './grid.js';
import { checkReshape, checkSize, Storage } from './storage.js';

/** Which entries a sparse matrix stores, in compressed rows. */
export interface Structure {
  readonly rows: number;
  readonly cols: number;
  readonly rowPtr: ArrayLike<number>;
  readonly colIndex: ArrayLike<number>;
}

/** A structure that never changes, and so is shared by a matrix and all that is mapped from it. */
export class Pattern {
  readonly #grids = new Map<string, Grid>();
  readonly #cuts = new Map<number, number[]>();
  #transposed: { pattern: Pattern; order: Grid } | undefined;

  constructor(
    readonly rt: Scope,
    readonly rows: number,
    readonly cols: number,
    readonly rowPtr: Uint32Array,
    readonly colIndex: Uint32Array,
  ) {}

  /** A checked copy of a caller's structure. */
  static from(rt: Scope, structure: Structure): Pattern {
    if (typeof structure !== 'object' || structure === null)
      throw invalid('A sparse matrix', '{ rows, cols, rowPtr, colIndex, values }', structure);
    const { rowPtr, colIndex } = structure;
    const [rows, cols] = (['rows', 'cols'] as const).map((key) =>
      wholeNumber(`"${key}" of a sparse matrix`, structure[key]),
    );
    checkSize({ rows: 1, cols: Math.max(rows + 1, cols) });
    const wrong = (problem: string) =>
      new OrreryError('ERR_ORRERY_INVALID_ARGUMENT', `this sparse matrix is malformed: ${problem}.`);
    if (rowPtr?.length !== rows + 1 || rowPtr[0] !== 0)
      throw wrong(`rowPtr needs ${rows + 1} entries, the first of them 0`);
    if (colIndex?.length !== rowPtr[rows])
      throw wrong(`rowPtr ends at ${rowPtr[rows]}, but colIndex has ${colIndex?.length} entries`);
    for (let row = 0; row < rows; row++) {
      if (!Number.isInteger(rowPtr[row + 1]) || rowPtr[row + 1] < rowPtr[row])
        throw wrong(`rowPtr[${row + 1}] is ${rowPtr[row + 1]}, after ${rowPtr[row]}`);
      for (let k = rowPtr[row], least = 0; k < rowPtr[row + 1]; least = colIndex[k++] + 1) {
        if (Number.isInteger(colIndex[k]) && colIndex[k] >= least && colIndex[k] < cols) continue;
        throw wrong(`colIndex[${k}] is ${colIndex[k]}, but the columns of each row must rise and lie below ${cols}`);
      }
    }
    return new Pattern(rt, rows, cols, new Uint32Array(rowPtr), new Uint32Array(colIndex));
  }

  get entries(): number {
    return this.colIndex.length;
  }

  /** The row of each entry. */
  rowIndex(): Uint32Array {
    const rows = new Uint32Array(this.entries);
    for (let row = 0; row < this.rows; row++) rows.fill(row, this.rowPtr[row], this.rowPtr[row + 1]);
    return rows;
  }

  get rowGrid(): Grid {
    return this.#grid('rows', () => this.rowIndex());
  }

  get colGrid(): Grid {
    return this.#grid('cols', () => this.colIndex);
  }

  get index(): RowIndex {
    return { rowPtr: this.rowPtr, pointers: this.#grid('pointers', () => this.rowPtr).stored() };
  }

  /** Cuts rows so that each task has about as many entries. */
  get split(): Evaluation {
    const tiles = (parts: number) => {
      if (!this.#cuts.has(parts))
        this.#cuts.set(parts, balancedRowCuts(this.rowPtr, Math.min(parts, this.rows), { rowCost: 1 }));
      return tilesBetween([0, 1], this.#cuts.get(parts)!);
    };
    return { tiles, work: (this.entries + this.rows) / 32 };
  }

  /** The same entries, with the empty rows left out. */
  withoutEmptyRows(): Pattern {
    const rowPtr = this.rowPtr.filter((end, i, all) => i === 0 || end > all[i - 1]);
    return rowPtr.length === this.rowPtr.length
      ? this
      : new Pattern(this.rt, rowPtr.length - 1, this.cols, rowPtr, this.colIndex);
  }

  /** The pattern of the transpose, and for each of its entries the place of that entry here. */
  get transposed(): { pattern: Pattern; order: Grid } {
    if (this.#transposed) return this.#transposed;
    const rowPtr = new Uint32Array(this.cols + 1);
    for (const col of this.colIndex) rowPtr[col + 1]++;
    for (let col = 0; col < this.cols; col++) rowPtr[col + 1] += rowPtr[col];
    const [next, order, rows] = [rowPtr.slice(), new Uint32Array(this.entries), this.rowIndex()];
    this.colIndex.forEach((col, k) => (order[next[col]++] = k));
    const pattern = new Pattern(
      this.rt,
      this.cols,
      this.rows,
      rowPtr,
      order.map((k) => rows[k]),
    );
    return (this.#transposed = { pattern, order: this.#grid('order', () => order) });
  }

  /** Where an entry is stored, or would be. */
  find(row: number, col: number): { at: number; stored: boolean } {
    wholeNumber('The row', row, 0, this.rows - 1);
    wholeNumber('The column', col, 0, this.cols - 1);
    let at = this.rowPtr[row];
    while (at < this.rowPtr[row + 1] && this.colIndex[at] < col) at++;
    return { at, stored: at < this.rowPtr[row + 1] && this.colIndex[at] === col };
  }

  withEntry(row: number, col: number, at: number): Pattern {
    const colIndex = new Uint32Array(this.entries + 1);
    colIndex.set(this.colIndex.subarray(0, at));
    colIndex[at] = col;
    colIndex.set(this.colIndex.subarray(at), at + 1);
    return new Pattern(
      this.rt,
      this.rows,
      this.cols,
      this.rowPtr.map((start, i) => start + Number(i > row)),
      colIndex,
    );
  }

  /** The entries inside a box, and where each of them is here. */
  within(top: number, bottom: number, left: number, right: number): { pattern: Pattern; order: Grid } {
    const [rowPtr, kept] = [new Uint32Array(bottom - top + 1), [] as number[]];
    for (let row = top; row < bottom; row++) {
      for (let k = this.rowPtr[row]; k < this.rowPtr[row + 1]; k++) {
        if (this.colIndex[k] >= left && this.colIndex[k] < right) kept.push(k);
      }
      rowPtr[row - top + 1] = kept.length;
    }
    const pattern = new Pattern(
      this.rt,
      bottom - top,
      right - left,
      rowPtr,
      Uint32Array.from(kept, (k) => this.colIndex[k] - left),
    );
    return { pattern, order: pattern.#grid('origin', () => kept) };
  }

  /** The same entries, which keep their order, in a matrix of another shape. */
  reshaped(rows: number, cols: number): Pattern {
    checkSize({ rows: 1, cols: Math.max(rows + 1, cols) });
    if (!Number.isSafeInteger(this.rows * this.cols))
      throw new OrreryError(
        'ERR_ORRERY_TOO_LARGE',
        `reshape takes fewer than 2^53 elements, not ${this.rows} x ${this.cols}.`,
      );
    checkReshape(this, { rows, cols });
    const rowPtr = new Uint32Array(rows + 1);
    const colIndex = this.rowIndex().map((row, k) => {
      const at = row * this.cols + this.colIndex[k];
      rowPtr[(at - (at % cols)) / cols + 1]++;
      return at % cols;
    });
    for (let row = 0; row < rows; row++) rowPtr[row + 1] += rowPtr[row];
    return new Pattern(this.rt, rows, cols, rowPtr, colIndex);
  }

  equals(other: Pattern): boolean {
    const same = (a: Uint32Array, b: Uint32Array) => a.length === b.length && a.every((value, i) => value === b[i]);
    return (
      this === other ||
      (this.cols === other.cols && same(this.rowPtr, other.rowPtr) && same(this.colIndex, other.colIndex))
    );
  }

  #grid(name: string, values: () => ArrayLike<number>): Grid {
    if (!this.#grids.has(name)) {
      const array = new Int32Array(values());
      this.#grids.set(
        name,
        Grid.over(Storage.from(this.rt, { type: 'i32', rank: 1, rows: 1, cols: array.length }, [array])),
      );
    }
    return this.#grids.get(name)!;
  }
}
