import type { Box } from '@orrery/core';
import { offsetIn, volume } from '@orrery/core/box';

/** A packed, row-major box in memory. */
export interface Place {
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;
  readonly box: Box;
}

/**
 * The contiguous runs of a box that lies both in a version and in a place. Unlike `forEachRun` it can start anywhere, so
 * that each chunk is dealt with by itself. All offsets are in bytes.
 */
export class Runs {
  readonly #bytes: number;
  readonly #rows: number;
  readonly #count: number;

  constructor(
    private readonly part: Box,
    private readonly whole: Box,
    private readonly place: Place,
    private readonly elementBytes: number,
  ) {
    const [cols, rows] = [part.x1 - part.x0, part.y1 - part.y0];
    const fullRows = [whole, place.box].every(({ x0, x1 }) => x1 - x0 === cols);
    const fullPlanes = fullRows && [whole, place.box].every(({ y0, y1 }) => y1 - y0 === rows);
    const length = fullPlanes ? volume(part) : fullRows ? cols * rows : cols;
    this.#bytes = length * elementBytes;
    this.#rows = fullRows ? 1 : rows;
    this.#count = volume(part) === 0 ? 0 : volume(part) / length;
  }

  /** The narrowest range of the version that holds all of the runs' bytes from `from` up to `to`; null if none. */
  within(from: number, to: number): [number, number] | null {
    const first = this.#endingAfter(from);
    if (first === this.#count || this.#start(this.whole, first) >= to) return null;
    let last = Math.min(this.#endingAfter(to - 1), this.#count - 1);
    if (this.#start(this.whole, last) >= to) last--;
    return [Math.max(from, this.#start(this.whole, first)), Math.min(to, this.#start(this.whole, last) + this.#bytes)];
  }

  /** Copies between the place and `bytes`, which stand for the version from `from` on. */
  copy(bytes: Uint8Array, from: number, direction: 'to place' | 'from place'): void {
    const { buffer, byteOffset, box } = this.place;
    const to = from + bytes.length;
    for (let run = this.#endingAfter(from); run < this.#count; run++) {
      const start = this.#start(this.whole, run);
      if (start >= to) return;
      const [low, high] = [Math.max(from, start), Math.min(to, start + this.#bytes)];
      const there = new Uint8Array(buffer, byteOffset + this.#start(box, run) + low - start, high - low);
      if (direction === 'to place') there.set(bytes.subarray(low - from, high - from));
      else bytes.set(there, low - from);
    }
  }

  #start(inside: Box, run: number): number {
    const { z0, y0, x0 } = this.part;
    return offsetIn(inside, z0 + Math.floor(run / this.#rows), y0 + (run % this.#rows), x0) * this.elementBytes;
  }

  #endingAfter(offset: number): number {
    let [low, high] = [0, this.#count];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.#start(this.whole, middle) + this.#bytes > offset) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
