import type { TaskNode } from '../tasks/task.js';

const precedes = (a: TaskNode, b: TaskNode) => (a.priority === b.priority ? a.id < b.id : a.priority > b.priority);

/** The ready tasks that were fixed to one worker: a heap by priority, then by submission. */
export class PinnedQueue {
  readonly #heap: TaskNode[] = [];

  get length(): number {
    return this.#heap.length;
  }

  push(task: TaskNode): void {
    const heap = this.#heap;
    let at = heap.length;
    for (let up; at > 0 && precedes(task, heap[(up = (at - 1) >> 1)]); at = up) heap[at] = heap[up];
    heap[at] = task;
  }

  pop(): TaskNode | undefined {
    const heap = this.#heap;
    const [first, last] = [heap[0], heap.pop()];
    if (last === undefined || heap.length === 0) return last;
    let at = 0;
    for (let down; (down = 2 * at + 1) < heap.length; at = down) {
      if (down + 1 < heap.length && precedes(heap[down + 1], heap[down])) down++;
      if (!precedes(heap[down], last)) break;
      heap[at] = heap[down];
    }
    heap[at] = last;
    return first;
  }
}
