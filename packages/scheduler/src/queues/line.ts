import { Flag, type TaskNode } from '@orrery/core';
import { Heap } from './heap.js';
import { Ring } from './ring.js';

const older = (a: TaskNode, b: TaskNode) => a.id < b.id;
const higher = (a: Level, b: Level) => a.priority > b.priority;

/** The tasks of one priority. Those that were taken back from a worker have had their wait, and go first. */
class Level {
  size = 0;
  readonly fresh = new Ring<TaskNode>();
  again: Heap<TaskNode> | null = null;

  constructor(readonly priority: number) {}
}

/** Tasks by priority, and then by arrival. At the default priority every step takes constant time. */
export class Line {
  size = 0;
  readonly #usual = new Level(0);
  /** The other levels, none of them empty. */
  #others: { readonly heap: Heap<Level>; readonly byPriority: Map<number, Level> } | null = null;

  push(task: TaskNode): void {
    const level = task.priority === 0 ? this.#usual : this.#levelOf(task.priority);
    if (task.flags & Flag.Requeued) (level.again ??= new Heap(older)).push(task);
    else level.fresh.push(task);
    level.size++;
    this.size++;
  }

  /** The oldest or newest task of the highest priority. */
  peek(newest: boolean): TaskNode | undefined {
    const { fresh, again, size } = this.#top();
    if (newest ? fresh.size === 0 : size > fresh.size) return again?.top;
    return fresh.at(newest ? fresh.size - 1 : 0);
  }

  /** Takes what `peek` gives. The line must not be empty. */
  take(newest: boolean): TaskNode {
    const level = this.#top();
    const { fresh } = level;
    const requeued = newest ? fresh.size === 0 : level.size > fresh.size;
    this.size--;
    if (--level.size === 0 && level !== this.#usual)
      this.#others!.byPriority.delete(this.#others!.heap.shift().priority);
    return requeued ? level.again!.shift() : newest ? fresh.pop() : fresh.shift();
  }

  #top(): Level {
    const usual = this.#usual;
    if (usual.size === this.size) return usual;
    const other = this.#others!.heap.top!;
    return other.priority > 0 || usual.size === 0 ? other : usual;
  }

  #levelOf(priority: number): Level {
    const { heap, byPriority } = (this.#others ??= { heap: new Heap(higher), byPriority: new Map() });
    let level: Level | undefined = byPriority.get(priority);
    if (level === undefined) {
      byPriority.set(priority, (level = new Level(priority)));
      heap.push(level);
    }
    return level;
  }
}
