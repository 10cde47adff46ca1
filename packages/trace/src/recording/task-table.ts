import { SLOTS } from './ring.js';
import type { TaskRecord } from './task-record.js';

/** Finds by id every unfinished task, and the latest of the others. Ids rise by one, so a map is seldom needed. */
export class TaskTable {
  readonly #latest = new Array<TaskRecord | undefined>(SLOTS);
  readonly #older = new Map<number, TaskRecord>();

  add(task: TaskRecord): void {
    const slot = task.id & (SLOTS - 1);
    const old = this.#latest[slot];
    if (old !== undefined && !old.finished) this.#older.set(old.id, old);
    this.#latest[slot] = task;
  }

  get(id: number): TaskRecord | undefined {
    const task = this.#latest[id & (SLOTS - 1)];
    return task?.id === id ? task : this.#older.get(id);
  }

  finished(task: TaskRecord): void {
    task.finished = true;
    if (this.#older.size > 0) this.#older.delete(task.id);
  }

  /** In order of submission. */
  unfinished(): TaskRecord[] {
    const tasks = [...this.#older.values(), ...this.#latest].filter((task) => task !== undefined);
    return tasks.filter(({ finished }) => !finished).sort((a, b) => a.id - b.id);
  }
}
