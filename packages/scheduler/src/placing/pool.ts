import type { TaskNode } from '@orrery/core';
import type { Component } from '../component.js';
import { binding, type WorkerLeaf } from '../worker-leaf.js';

/** Of a larger pool, only this many children are compared for one task, besides an idle one and the nearest. */
const SAMPLE = 8;

/** A child, with what its parent keeps about it. */
export class Seat {
  /** Whether it is in its pool's list of idle children. */
  listed = false;
  /** Whether it has been pushed a task since it last pulled. */
  given = false;
  /** When its tasks end, if one of them must first wait for data. A queue knows only their lengths. */
  stalledUntil = 0;

  constructor(
    readonly child: Component,
    readonly pool: Pool,
  ) {}
}

/** Children that differ only in when they are free, so that a task is predicted once for them all. */
export class Pool {
  readonly seats: Seat[] = [];
  /** Children that have asked for a task in vain, and been given none since. */
  readonly idle: Seat[] = [];
  workers = 0;
  // What `choose` and the owner's predictions have found for the task at hand.
  seat: Seat | undefined = undefined;
  free = 0;
  length = 0;
  end = 0;
  #cursor = 0;
  #now = 0;

  /** `sample` answers for all of them: their first worker, or the only child if its workers are unlike. */
  constructor(readonly sample: Component) {}

  /** Finds the child that can run a task and is free first. On a tie it is `near`. */
  choose(task: TaskNode, near: Seat | undefined, picky: boolean, now: number): void {
    this.#now = now;
    const { seats, idle } = this;
    this.seat = undefined;
    this.free = Infinity;
    if (!picky && !this.sample.canRun(task)) return;
    if (near?.pool === this) this.#consider(near, task, picky);
    while (idle.length > 0 && this.free > 0) {
      const seat = idle[idle.length - 1];
      if (this.#consider(seat, task, picky) === 0 || picky) break;
      idle.pop()!.listed = false;
    }
    for (let i = 0; i < seats.length && this.free > 0; i++) {
      if (i >= SAMPLE && this.seat !== undefined && !(this.seat as Seat).child.overdue) break;
      const seat = this.#next();
      if (seat !== near) this.#consider(seat, task, picky);
    }
  }

  /** Takes a task from the sibling with the most to do, for a worker that has nothing. */
  steal(thief: WorkerLeaf, own: Seat): TaskNode | undefined {
    let victim: Component | undefined;
    let latest = thief.estimatedEnd();
    for (let i = Math.min(SAMPLE, this.seats.length); i > 0; i--) {
      const { child } = this.#next();
      const end = child === own.child || child.workers[0].idle ? 0 : child.estimatedEnd();
      if (end <= latest || child.workers[0].estimatedEnd() >= end) continue;
      victim = child;
      latest = end;
    }
    return victim?.steal(thief) as TaskNode | undefined;
  }

  /** Whether to run a task here for the sake of the model. See `Footprint.claim`. */
  claim(task: TaskNode, rivalUs: number): boolean {
    const { worker, chooses } = this.seat!.child.workers.find((leaf) => leaf.canRun(task))![binding];
    for (let i = 0, count = chooses ? worker.implementations(task) : 1; i < count; i++)
      if (task.footprint!.claim(task, worker, i, rivalUs)) return true;
    return false;
  }

  #next(): Seat {
    if (++this.#cursor >= this.seats.length) this.#cursor = 0;
    return this.seats[this.#cursor];
  }

  #consider(seat: Seat, task: TaskNode, picky: boolean): number {
    if (picky && !seat.child.canRun(task)) return Infinity;
    let free = seat.child.estimatedEnd();
    if (free > 0 && seat.stalledUntil > this.#now + free) free = seat.stalledUntil - this.#now;
    const stuck = seat.child.overdue;
    const rivalStuck = this.seat === undefined || this.seat.child.overdue;
    if (this.seat === undefined || (stuck === rivalStuck ? free < this.free : rivalStuck)) {
      this.seat = seat;
      this.free = free;
    }
    return free;
  }
}

/** Sorts children into pools, and gives the seat of each worker by its id. */
export function poolsOf(children: readonly Component[]): { pools: Pool[]; seats: (Seat | undefined)[] } {
  const pools = new Map<unknown, Pool>();
  const seats: (Seat | undefined)[] = [];
  for (const child of children) {
    const [first] = child.workers;
    if (first === undefined) continue;
    const uniform = child.homogeneous && child.sharesMemory;
    const key = uniform ? `${first.kind} ${first.device} ${first.memory} ${first[binding].chooses}` : child;
    if (!pools.has(key)) pools.set(key, new Pool(uniform ? first : child));
    const pool = pools.get(key)!;
    const seat = new Seat(child, pool);
    pool.seats.push(seat);
    pool.workers += child.workers.length;
    for (const { id } of child.workers) seats[id] = seat;
    // A queue starts to sum its predictions when first asked.
    child.estimatedEnd();
  }
  for (const pool of pools.values()) for (const seat of pool.seats.toReversed()) seat.listed = pool.idle.push(seat) > 0;
  return { pools: [...pools.values()], seats };
}
