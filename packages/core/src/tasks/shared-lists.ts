import type { Region } from '../data/region.js';

const ENTRIES = 256;

/**
 * Lets tasks with the same operands, or the same arguments, share one list of them. An iteration submits the same few
 * over and over, and the collector's time goes with the number of objects that pending tasks hold.
 */
export class SharedLists {
  #regions: (readonly Region[] | null)[] | null = null;
  #scalars: readonly number[] = [];
  #lists = 0;

  regions(list: readonly Region[]): readonly Region[] {
    // A codelet that is used only a few times is not worth a table.
    if (this.#regions === null && ++this.#lists < ENTRIES) return list;
    let hash = 0;
    for (let i = 0; i < list.length; i++) hash = Math.imul(hash ^ list[i].id, 0x9e3779b1);
    const table = (this.#regions ??= new Array(ENTRIES).fill(null));
    const known = table[hash >>> 24];
    for (let i = 0; i < list.length; i++)
      if (known === null || known[i] !== list[i]) return (table[hash >>> 24] = list);
    return known!;
  }

  scalars(list: readonly number[]): readonly number[] {
    const known = this.#scalars;
    for (let i = 0; i < list.length; i++)
      if (i >= known.length || !Object.is(known[i], list[i])) return (this.#scalars = list);
    return known;
  }
}
