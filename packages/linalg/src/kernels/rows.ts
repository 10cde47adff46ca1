import type { Real } from './dialect.js';
import { STREAM_STEP } from './emit-streams.js';
import { type Routines, routinesFor } from './routines.js';
import { type Dense, type Place, Window } from './window.js';

/** Operations between the rows of a matrix and one f64 vector, computed in f64 whatever the matrix holds. */
export class RowOperations {
  readonly #matrix: Window;
  readonly #routines: Routines;

  constructor(
    type: Real,
    place: Place,
    matrix: Dense,
    private readonly x: Float64Array,
  ) {
    this.#matrix = Window.of(matrix, place.inMemory(matrix.data) && place.inMemory(x));
    this.#routines = routinesFor(type, place.memory);
  }

  /** The product of the vector and a row, over their first `count` elements. */
  dot(row: number, count: number): number {
    const { x } = this;
    const { data } = this.#matrix;
    const start = this.#matrix.index(row, 0);
    const streamed = this.#streamed(count);
    let sum = this.#routines.dot(this.#matrix.address(row, 0), x.byteOffset, streamed);
    for (let j = streamed; j < count; j++) sum += data[start + j] * x[j];
    return sum;
  }

  /** Adds a multiple of a row to the vector, over their first `count` elements. */
  add(row: number, count: number, factor: number): void {
    const { x } = this;
    const { data } = this.#matrix;
    const start = this.#matrix.index(row, 0);
    const streamed = this.#streamed(count);
    this.#routines.axpy(this.#matrix.address(row, 0), x.byteOffset, streamed, factor);
    for (let j = streamed; j < count; j++) x[j] += data[start + j] * factor;
  }

  #streamed(count: number): number {
    return this.#matrix.direct ? count - (count % STREAM_STEP) : 0;
  }
}

/** Replaces `x` with the solution of `l * transpose(l) * y = x`. Both passes read `l` along its rows. */
export function substitute(type: Real, place: Place, l: Dense, x: Float64Array): void {
  const rows = new RowOperations(type, place, l, x);
  const pivot = (i: number) => l.data[i * l.stride + i];
  for (let i = 0; i < l.rows; i++) x[i] = (x[i] - rows.dot(i, i)) / pivot(i);
  for (let i = l.rows - 1; i >= 0; i--) rows.add(i, i, -(x[i] /= pivot(i)));
}
