import { State, type TaskNode } from '../tasks/task.js';

const FIRST_SWEEP = 64;
const none: never[] = [];

/** The tasks that have read a region since its last write. It keeps its array, as an iteration fills it again and again. */
export class Readers {
  /** Finished ones count until they are swept out. */
  size = 0;
  #tasks: (TaskNode | null)[] = none;

  at(index: number): TaskNode {
    return this.#tasks[index]!;
  }

  /** At most `unfinished` of them have yet to finish. A sweep touches every one, so it waits until most can go. */
  add(task: TaskNode, unfinished: number): void {
    if (this.size >= FIRST_SWEEP + 2 * unfinished) {
      this.#tasks = this.#tasks.filter((each) => each !== null && each.state !== State.Finished);
      this.size = this.#tasks.length;
    }
    if (this.#tasks === none) this.#tasks = [task, null, null, null];
    this.#tasks[this.size++] = task;
  }

  clear(): void {
    if (this.size > FIRST_SWEEP) this.#tasks = none;
    else for (let i = 0; i < this.size; i++) this.#tasks[i] = null;
    this.size = 0;
  }
}
