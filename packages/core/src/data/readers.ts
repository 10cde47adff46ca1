import { State, type TaskNode } from '../tasks/task.js';

const FIRST_SWEEP = 64;
const none: never[] = [];

/** The tasks that have read a region since its last write. It keeps its array, as an iteration fills it again and again. */
export class Readers {
  /** Finished ones count until they are swept out. */
  size = 0;
  #tasks: (TaskNode | null)[] = none;
  #sweepAt = FIRST_SWEEP;

  at(index: number): TaskNode {
    return this.#tasks[index]!;
  }

  add(task: TaskNode): void {
    if (this.size === this.#sweepAt) {
      this.#tasks = this.#tasks.filter((each) => each !== null && each.state !== State.Finished);
      this.size = this.#tasks.length;
      this.#sweepAt = FIRST_SWEEP + 2 * this.size;
    }
    if (this.#tasks === none) this.#tasks = [task, null, null, null];
    this.#tasks[this.size++] = task;
  }

  clear(): void {
    if (this.size > FIRST_SWEEP) this.#tasks = none;
    else for (let i = 0; i < this.size; i++) this.#tasks[i] = null;
    this.size = 0;
    this.#sweepAt = FIRST_SWEEP;
  }
}
