import type { TaskNode } from '@orrery/core';

const KEPT = 16;

interface Entry<T> {
  /** Only numbers, since a codelet outlives the runtimes that have used it. */
  readonly regions: readonly { readonly depth: number; readonly rows: number; readonly cols: number }[];
  readonly scalars: readonly number[];
  readonly value: T;
}

function matches({ regions, scalars }: Entry<unknown>, task: TaskNode): boolean {
  if (regions.length !== task.regions.length || scalars.length !== task.scalars.length) return false;
  for (let i = 0; i < scalars.length; i++) if (!Object.is(scalars[i], task.scalars[i])) return false;
  for (let i = 0; i < regions.length; i++) {
    const other = task.regions[i];
    if (regions[i].cols !== other.cols || regions[i].rows !== other.rows || regions[i].depth !== other.depth)
      return false;
  }
  return true;
}

/** Remembers, for the latest few tasks of one codelet, something that depends only on their shapes and arguments. */
export class ByShape<T> {
  readonly #entries: Entry<T>[] = [];
  #next = 0;

  constructor(private readonly compute: (task: TaskNode) => T) {}

  of(task: TaskNode): T {
    const entries = this.#entries;
    for (let i = 0; i < entries.length; i++) if (matches(entries[i], task)) return entries[i].value;
    const value = this.compute(task);
    entries[this.#next] = {
      regions: task.regions.map(({ depth, rows, cols }) => ({ depth, rows, cols })),
      scalars: task.scalars,
      value,
    };
    this.#next = (this.#next + 1) % KEPT;
    return value;
  }
}
