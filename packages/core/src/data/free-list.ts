/** Four bins for each doubling of size. */
const binOf = (size: number) => Math.floor(Math.log2(size) * 4);

/** The free ranges of an address space. Freed neighbours merge, so any pattern of sizes reuses the same memory. */
export class FreeList {
  readonly #sizeByStart = new Map<number, number>();
  readonly #startByEnd = new Map<number, number>();
  readonly #bins: (Set<number> | undefined)[] = [];
  /** Nothing from here up is in use. */
  top: number;

  constructor(
    base: number,
    private readonly limit: number,
  ) {
    this.top = base;
  }

  /** The start of a range of `size`, or -1 if none fits. */
  take(size: number): number {
    for (let bin = binOf(size); bin < this.#bins.length; bin++) {
      let tries = 16;
      for (const start of this.#bins[bin] ?? []) {
        const free = this.#sizeByStart.get(start)!;
        if (free >= size) {
          this.#remove(start);
          if (free > size) this.#add(start + size, free - size);
          return start;
        }
        if (--tries === 0) break;
      }
    }
    if (this.top + size > this.limit) return -1;
    this.top += size;
    return this.top - size;
  }

  give(start: number, size: number): void {
    let end = start + size;
    if (this.#sizeByStart.has(end)) end += this.#remove(end);
    const before = this.#startByEnd.get(start);
    if (before !== undefined) this.#remove((start = before));
    if (end === this.top) this.top = start;
    else this.#add(start, end - start);
  }

  #add(start: number, size: number): void {
    this.#sizeByStart.set(start, size);
    this.#startByEnd.set(start + size, start);
    (this.#bins[binOf(size)] ??= new Set()).add(start);
  }

  #remove(start: number): number {
    const size = this.#sizeByStart.get(start)!;
    this.#sizeByStart.delete(start);
    this.#startByEnd.delete(start + size);
    this.#bins[binOf(size)]!.delete(start);
    return size;
  }
}
