/** An emptied ring keeps at most this many slots. */
const KEPT_SLOTS = 1024;

/** A double-ended queue that allocates only to grow. */
export class Ring<T> {
  size = 0;
  #slots = slots<T>(4);
  #head = 0;

  push(item: T): void {
    if (this.size === this.#slots.length) this.#grow();
    this.#slots[(this.#head + this.size++) & (this.#slots.length - 1)] = item;
  }

  /** Counts from the oldest. Past either end it gives undefined only if the ring is empty. */
  at(index: number): T | undefined {
    return this.#slots[(this.#head + index) & (this.#slots.length - 1)];
  }

  /** Takes the oldest. The ring must not be empty. */
  shift(): T {
    const head = this.#head;
    this.#head = (head + 1) & (this.#slots.length - 1);
    return this.#vacate(head);
  }

  /** Takes the newest. The ring must not be empty. */
  pop(): T {
    return this.#vacate((this.#head + this.size - 1) & (this.#slots.length - 1));
  }

  #vacate(slot: number): T {
    const item = this.#slots[slot]!;
    this.#slots[slot] = undefined;
    if (--this.size === 0 && this.#slots.length > KEPT_SLOTS) {
      this.#slots = slots(KEPT_SLOTS);
      this.#head = 0;
    }
    return item;
  }

  #grow(): void {
    const larger = slots<T>(2 * this.size);
    for (let i = 0; i < this.size; i++) larger[i] = this.at(i);
    this.#slots = larger;
    this.#head = 0;
  }
}

function slots<T>(length: number): (T | undefined)[] {
  return new Array<T | undefined>(length).fill(undefined);
}
