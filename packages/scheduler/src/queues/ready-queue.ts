import { kindBits, type TaskNode } from '@orrery/core';
import type { WorkerLeaf } from '../worker-leaf.js';
import { Line } from './line.js';

const isOfKinds = (worker: WorkerLeaf, kinds: number) => (kindBits[worker.kind] & kinds) !== 0;

/**
 * A line that unlike workers take from. A task that one of them cannot run is set aside with others that the same
 * workers can run, so that nobody walks past it a second time.
 */
export class ReadyQueue {
  size = 0;
  readonly #main = new Line();
  /** By the kinds of worker that the tasks allow, or, where that does not settle it, by the very workers. */
  readonly #aside = new Map<number | string, Line>();
  /** Where `peek` found its task. */
  #found = this.#main;
  #foundKey: number | string = 0;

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
    let best = this.#sift(this.#main, worker, newest);
    for (const [key, line] of this.#aside) {
      const exact = typeof key === 'string';
      if (!exact && worker !== null && !isOfKinds(worker, key)) continue;
      const task = exact ? line.peek(newest) : this.#sift(line, worker, newest);
      if (task === undefined) this.#aside.delete(key);
      if (task === undefined || (exact && worker !== null && !worker.canRun(task))) continue;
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

  /** Sets tasks aside until the line starts with one that the worker can run. */
  #sift(line: Line, worker: WorkerLeaf | null, newest: boolean): TaskNode | undefined {
    for (;;) {
      const task = line.peek(newest);
      if (task === undefined || worker === null || worker.canRun(task)) return task;
      const moved = line.take(false);
      const key = isOfKinds(worker, moved.kinds) ? this.#signature(moved) : moved.kinds;
      if (!this.#aside.has(key)) this.#aside.set(key, new Line());
      this.#aside.get(key)!.push(moved);
    }
  }

  #signature(task: TaskNode): string {
    let signature = '';
    for (const worker of this.owner.workers) if (worker.canRun(task)) signature += `${worker.id} `;
    return signature;
  }
}
