import { Flag, type TaskNode } from '@orrery/core';
import type { WorkerLeaf } from '../worker-leaf.js';
import { Line } from './line.js';

/**
 * A line that unlike workers take from. A task that one of them cannot run is set aside with others that the same
 * workers can run, so that nobody walks past it a second time.
 */
export class ReadyQueue {
  size = 0;
  readonly #main = new Line();
  /** By the workers that can run them. None is empty. */
  readonly #aside = new Map<string, Line>();
  /** Where `peek` found its task. */
  #found = this.#main;
  #foundKey = '';

  constructor(private readonly owner: { readonly workers: readonly WorkerLeaf[] }) {}

  push(task: TaskNode): void {
    this.#main.push(task);
    this.size++;
  }

  /** The oldest or newest task of the highest priority that a worker, or for null anyone, can run. */
  peek(worker: WorkerLeaf | null, newest = false): TaskNode | undefined {
    const main = (this.#found = this.#main);
    if (main.size === this.size) {
      const task = main.peek(newest);
      if (task === undefined || worker === null || worker.canRun(task)) return task;
    }
    return this.#search(worker, newest);
  }

  /** Removes the task that the last call, which must have been to `peek`, gave. */
  remove(newest = false): TaskNode {
    const line = this.#found;
    if (line !== this.#main && line.size === 1) this.#aside.delete(this.#foundKey);
    this.size--;
    return line.take(newest);
  }

  take(worker: WorkerLeaf | null, newest = false): TaskNode | undefined {
    return this.size === 0 || this.peek(worker, newest) === undefined ? undefined : this.remove(newest);
  }

  #search(worker: WorkerLeaf | null, newest: boolean): TaskNode | undefined {
    let best: TaskNode | undefined;
    while ((best = this.#main.peek(newest)) !== undefined && worker !== null && !worker.canRun(best)) {
      const moved = this.#main.take(false);
      const key = this.#signature(moved);
      if (!this.#aside.has(key)) this.#aside.set(key, new Line());
      this.#aside.get(key)!.push(moved);
    }
    for (const [key, line] of this.#aside) {
      const task = line.peek(newest)!;
      if (worker !== null && !worker.canRun(task)) continue;
      if (best !== undefined) {
        // What was set aside stood ahead of all that is still in the main line.
        const earlier = this.#found === this.#main || task.id < best.id;
        if (task.priority < best.priority || (task.priority === best.priority && earlier === newest)) continue;
      }
      best = task;
      this.#found = line;
      this.#foundKey = key;
    }
    return best;
  }

  #signature(task: TaskNode): string {
    const { workers } = this.owner;
    const picky = task.flags & Flag.Picky;
    let signature = picky ? 'workers' : '';
    for (const worker of picky ? workers : oneOfEachSort(workers))
      if (worker.canRun(task)) signature += ` ${worker.id}`;
    return signature;
  }
}

const sorts = new WeakMap<readonly WorkerLeaf[], WorkerLeaf[]>();

/** Workers with the same device and memory agree on any task that is not picky. */
function oneOfEachSort(workers: readonly WorkerLeaf[]): WorkerLeaf[] {
  if (!sorts.has(workers))
    sorts.set(workers, [...new Map(workers.map((each) => [`${each.device} ${each.memory}`, each])).values()]);
  return sorts.get(workers)!;
}
