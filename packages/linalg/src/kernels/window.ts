import type { RealArray } from './dialect.js';

/** A row-major matrix, as a codelet is given one. */
export interface Dense {
  readonly data: RealArray;
  readonly rows: number;
  readonly cols: number;
  readonly stride: number;
}

/** What the kernels need of a codelet's context. */
export interface Place {
  readonly memory: WebAssembly.Memory;
  inMemory(array: ArrayBufferView): boolean;
}

/** A part of a matrix, perhaps transposed: element `(i, j)` is `data[start + i * rowStep + j * colStep]`. */
export class Window {
  constructor(
    readonly data: RealArray,
    /** Whether WebAssembly can address it. */
    readonly direct: boolean,
    readonly start: number,
    readonly rows: number,
    readonly cols: number,
    readonly rowStep: number,
    readonly colStep: number,
  ) {}

  static of({ data, rows, cols, stride }: Dense, direct: boolean): Window {
    return new Window(data, direct, 0, rows, cols, stride, 1);
  }

  index(row: number, col: number): number {
    return this.start + row * this.rowStep + col * this.colStep;
  }

  address(row: number, col: number): number {
    return this.data.byteOffset + this.index(row, col) * this.data.BYTES_PER_ELEMENT;
  }

  /** The distance between rows in bytes. */
  get pitch(): number {
    return this.rowStep * this.data.BYTES_PER_ELEMENT;
  }

  part(row: number, col: number, rows: number, cols: number): Window {
    return new Window(this.data, this.direct, this.index(row, col), rows, cols, this.rowStep, this.colStep);
  }

  transposed(): Window {
    return new Window(this.data, this.direct, this.start, this.cols, this.rows, this.colStep, this.rowStep);
  }
}
