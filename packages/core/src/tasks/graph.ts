import { Access } from '../codelet/operands.js';
import type { Region } from '../data/region.js';
import type { Engine } from '../engine.js';
import { Group } from './groups.js';
import { Flag, State, type TaskNode } from './task.js';

/** Adds to a list that is usually empty or one task long, without an array for those cases. */
export function append(list: TaskNode | TaskNode[] | null, task: TaskNode): TaskNode | TaskNode[] {
  if (list === null) return task;
  if (!Array.isArray(list)) return [list, task];
  list.push(task);
  return list;
}

/** The unfinished tasks, and the order among them that their accesses imply. */
export class Graph {
  /** In no particular order. */
  readonly tasks: TaskNode[] = [];
  nextId = 0;
  /** Which accesses are ordered like writes. Checking orders reads too, so that it blames the right task. */
  readonly #exclusive: number;

  constructor(
    private readonly engine: Engine,
    checkReads: boolean,
  ) {
    this.#exclusive = Access.Write | Access.Order | (checkReads ? Access.Read : 0);
  }

  /** Takes in a task, with no dependencies yet. */
  enter(task: TaskNode): void {
    task.slot = this.tasks.length;
    this.tasks.push(task);
    task.ledger.entered(task);
    const { regions } = task;
    for (let i = 0; i < regions.length; i++) {
      regions[i].users++;
      regions[i].root.users++;
    }
    const { observers } = this.engine;
    for (let i = 0; i < observers.length; i++) observers[i].submitted?.(task);
  }

  /** Makes a task wait for every earlier one that it conflicts with. */
  order(task: TaskNode): void {
    const { regions, accesses } = task;
    for (let i = 0; i < regions.length; i++) {
      const region = regions[i];
      const access = accesses[i];
      if (access & (Access.Scratch | Access.Commute | Access.Redux)) {
        if (access !== Access.Scratch) Group.join(task, i);
      } else if (!region.ordered && !(access & Access.Order)) {
        // It waits only for the switch and for the host's accesses, and whatever is ordered like a write waits for it.
        this.#after(region, task, false);
        this.#addReader(region, task);
      } else {
        const writes = (access & this.#exclusive) !== 0;
        this.#after(region, task, writes);
        const { overlaps } = region;
        for (let j = 0; j < overlaps.length && region.length > 0; j++) {
          if (overlaps[j].users > 0 && overlaps[j].length > 0) this.#after(overlaps[j], task, writes);
        }
        if (writes) {
          region.writer = task;
          region.readers = null;
        } else {
          this.#addReader(region, task);
        }
      }
    }
  }

  depend(before: TaskNode, task: TaskNode): void {
    if (before === task || before.state === State.Finished) return;
    const { next } = before;
    if (next === task || (Array.isArray(next) && next[next.length - 1] === task)) return;
    before.next = append(next, task);
    task.unfinished++;
    if (before.flags & Flag.Released) {
      task.ahead = append(task.ahead, before);
      task.worker = before.worker;
    } else {
      task.unreleased++;
    }
    const { observers } = this.engine;
    for (let i = 0; i < observers.length; i++) observers[i].dependency?.(before, task);
  }

  /** Lets go of a finished task and of the data that it used. */
  leave(task: TaskNode): void {
    const last = this.tasks.pop()!;
    if (last !== task) this.tasks[(last.slot = task.slot)] = last;
    const { regions } = task;
    const { store } = this.engine;
    for (let i = 0; i < regions.length; i++) {
      const region = regions[i];
      if (region.writer === task) region.writer = null;
      if (--region.users === 0) {
        region.readers = null;
        if (region.owners === 0) store.tidyRegion(region);
      }
      if (--region.root.users === 0 && region.root.disposed) store.tidyRoot(region.root);
    }
  }

  #after(region: Region, task: TaskNode, writes: boolean): void {
    region.group?.close();
    if (region.writer !== null) this.depend(region.writer, task);
    const { readers } = region;
    if (writes && readers !== null) for (let i = 0; i < readers.length; i++) this.depend(readers[i], task);
  }

  #addReader(region: Region, task: TaskNode): void {
    if (region.readers === null) {
      region.readers = [task];
      region.sweepAt = 64;
    } else if (region.readers.push(task) >= region.sweepAt) {
      region.readers = region.readers.filter(({ state }) => state !== State.Finished);
      region.sweepAt = 64 + 2 * region.readers.length;
    }
  }
}
