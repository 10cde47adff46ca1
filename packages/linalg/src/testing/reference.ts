/** Plain triple loops to check the kernels against. */
import { sharedMemory } from '@orrery/wasm';
import type { Real } from '../kernels/dialect.js';
import type { Dense, Place } from '../kernels/window.js';
import { Workspace, WORKSPACE_BYTES } from '../kernels/workspace.js';

const memory = sharedMemory(512);
export const place: Place = { memory, inMemory: (array) => array.buffer === memory.buffer };

/** Hands out matrices with NaN between their rows, inside or outside the kernels' memory. */
export class Bench {
  readonly space: Workspace;
  #top = WORKSPACE_BYTES;

  constructor(
    readonly type: Real,
    scratchInside = true,
  ) {
    const scratch = scratchInside ? new Uint8Array(memory.buffer, 0, WORKSPACE_BYTES) : new Uint8Array(WORKSPACE_BYTES);
    this.space = new Workspace(type, place, scratch.fill(255));
  }

  matrix(rows: number, cols: number, inside: boolean, value: (i: number, j: number) => number): Dense {
    const Type = this.type === 'f32' ? Float32Array : Float64Array;
    const stride = cols + 3;
    const length = (rows + 1) * stride;
    const data = (inside ? new Type(memory.buffer, this.#top, length) : new Type(length)).fill(NaN);
    this.#top += length * 8;
    for (let i = 0; i < rows; i++) for (let j = 0; j < cols; j++) data[i * stride + j] = value(i, j);
    return { data, rows, cols, stride };
  }
}

export function sum(count: number, term: (k: number) => number): number {
  let total = 0;
  for (let k = 0; k < count; k++) total += term(k);
  return total;
}

/** Small whole numbers, whose sums of products are exact in either type. */
export const pattern = (seed: number) => (i: number, j: number) => ((i * 31 + j * 17 + i * j + seed) % 7) - 3;

/** The largest difference between two matrices, gaps included. NaN must meet NaN. */
export function distance(a: Dense, b: Dense): number {
  let most = 0;
  a.data.forEach((value, i) => Object.is(value, b.data[i]) || (most = Math.max(most, Math.abs(value - b.data[i]))));
  return most;
}
