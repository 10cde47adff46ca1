import { type Box, hull, overlap } from './box.js';

const FAN_OUT = 8;

/**
 * Finds which of many boxes overlap another. It groups neighbours in the list without sorting, because filters
 * give their pieces in spatial order. Any other order is still right, only slower.
 */
export class BoxTree {
  readonly #levels: (readonly Box[])[];

  constructor(boxes: readonly Box[]) {
    this.#levels = [boxes];
    for (let level = boxes; level.length > FAN_OUT;) {
      const above: Box[] = [];
      for (let i = 0; i < level.length; i += FAN_OUT) above.push(level.slice(i, i + FAN_OUT).reduce(hull));
      this.#levels.push((level = above));
    }
  }

  /** Calls `found` with the index of each box that overlaps `query`, in order. */
  search(query: Box, found: (index: number) => void, level = this.#levels.length - 1, first = 0): void {
    const boxes = this.#levels[level];
    const end = Math.min(first + FAN_OUT, boxes.length);
    for (let i = first; i < end; i++) {
      if (!overlap(boxes[i], query)) continue;
      if (level === 0) found(i);
      else this.search(query, found, level - 1, i * FAN_OUT);
    }
  }
}
