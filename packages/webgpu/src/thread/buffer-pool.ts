import type { Box } from '@orrery/core/box';
import type { Submissions } from './submissions.js';

/** A buffer that holds a box, packed. */
export interface Packed {
  readonly buffer: GPUBuffer;
  readonly box: Box;
}

const MAX_SPARE_BYTES = 2 ** 28;
/** Larger buffers are not rounded up, which could take them past a device's limit. */
const MAX_CLASS_BYTES = 2 ** 27;

/** Rounds up by at most an eighth, so that buffers of nearly one size serve each other. */
function classOf(bytes: number): number {
  if (bytes > MAX_CLASS_BYTES) return bytes;
  const step = Math.max(256, 2 ** (Math.floor(Math.log2(bytes || 1)) - 3));
  return Math.max(1, Math.ceil(bytes / step)) * step;
}

/** Storage buffers. The queue keeps order, so one can be taken again as soon as its last command has been recorded. */
export class BufferPool {
  readonly #spare = new Map<number, GPUBuffer[]>();
  /** Destroying a buffer would spoil an unsubmitted batch that uses it. */
  #doomed: GPUBuffer[] = [];
  #spareBytes = 0;
  #takenBytes = 0;

  constructor(
    private readonly device: GPUDevice,
    private readonly submissions: Submissions,
    private readonly budget: number,
  ) {}

  take(bytes: number): GPUBuffer {
    const size = classOf(bytes);
    this.#takenBytes += size;
    const spare = this.#spare.get(size)?.pop();
    if (spare !== undefined) {
      this.#spareBytes -= size;
      return spare;
    }
    this.trim(this.budget - this.#takenBytes);
    const { STORAGE, COPY_SRC, COPY_DST } = GPUBufferUsage;
    return this.device.createBuffer({ size, usage: STORAGE | COPY_SRC | COPY_DST });
  }

  give(buffer: GPUBuffer): void {
    const { size } = buffer;
    const list = this.#spare.get(size) ?? [];
    list.push(buffer);
    // The size given last is trimmed last.
    this.#spare.delete(size);
    this.#spare.set(size, list);
    this.#takenBytes -= size;
    this.#spareBytes += size;
    this.trim(MAX_SPARE_BYTES);
  }

  /** Lets go of spare buffers until they have at most this many bytes. */
  trim(bytes: number): void {
    if (this.#spareBytes <= Math.max(0, bytes)) return;
    for (const [size, list] of this.#spare) {
      for (; list.length > 0 && this.#spareBytes > bytes; this.#spareBytes -= size) this.#doomed.push(list.pop()!);
      if (list.length === 0) this.#spare.delete(size);
    }
    this.sweep();
  }

  /** Destroys what has been let go of, unless a batch is being filled. */
  sweep(): void {
    if (this.submissions.filling) return;
    for (const buffer of this.#doomed.splice(0)) buffer.destroy();
  }
}
