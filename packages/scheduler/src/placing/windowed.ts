import { Flag, type TaskNode } from '@orrery/core';
import { Component } from '../component.js';
import { wiring } from '../tree/wiring.js';
import { binding, type WorkerLeaf } from '../worker-leaf.js';
import { type Pool, poolsOf, type Seat } from './pool.js';
import { Measure } from './ranks.js';
import { type Bucket, Window } from './window.js';

/** Ranks count no queueing, so a difference between two is worth about this many times as much real time. */
const STRETCH = 4;

/** What the components that place tasks by their models share: a window of ready tasks over pools of children. */
export abstract class Windowed extends Component {
  protected pools: readonly Pool[] = [];
  /** By worker id. */
  protected seats: readonly (Seat | undefined)[] = [];
  protected window = new Window(null, Measure.Mean);
  /** Null to keep tasks in order of submission. */
  protected abstract readonly measure: Measure | null;
  /** The pools that may refuse a task of an allowed kind, as too large for instance. */
  #choosy: readonly Pool[] = [];
  #started = false;

  override workersChanged(): void {
    ({ pools: this.pools, seats: this.seats } = poolsOf(this.children));
    this.#choosy = this.pools.filter(({ sample }) => sample.workers.some(({ kind }) => kind !== 'cpu'));
    if (!this.#started)
      this.window = new Window(this.measure === null ? null : this[wiring].tree!.ranks, this.measure ?? Measure.Mean);
    this.#started = true;
  }

  /** Puts a task in the window. */
  protected file(task: TaskNode): void {
    let key: number | string = task.kinds;
    if (isPicky(task)) {
      key = this.workers.map((worker) => +worker.canRun(task)).join('');
    } else {
      const choosy = this.#choosy;
      for (let i = 0; i < choosy.length; i++) {
        const { sample } = choosy[i];
        if (task.kinds & sample.workers[0][binding].worker.kindBit && !sample.canRun(task)) key = `${key} ${i}`;
      }
    }
    this.window.push(task, key);
  }

  /** The pool that is predicted to run a task fastest, with each pool's time in its `length`. */
  protected fastest(task: TaskNode, withTransfer = false): Pool | undefined {
    const { pools } = this;
    let best: Pool | undefined;
    for (let i = 0; i < pools.length; i++) {
      const pool = pools[i];
      pool.length = lengthIn(pool, task);
      if (withTransfer && pools.length > 1 && pool.length < Infinity) pool.length += pool.sample.transferTime(task);
      if (pool.length < (best?.length ?? Infinity)) best = pool;
    }
    return best;
  }

  /**
   * Whether a worker may take a task that has no prediction anywhere. A device takes them one at a time, as it may turn
   * out slow, and an emulated one leaves them to others.
   */
  protected mayGuess(worker: WorkerLeaf, task: TaskNode): boolean {
    if (worker.kind === 'cpu' || (worker.idle && !worker.software)) return true;
    return !this.pools.some(({ seats, sample }) => {
      const [other] = sample.workers;
      if (other.device === worker.device || (other.software && worker.idle)) return false;
      return (!other.software || worker.software) && seats.some(({ child }) => child.canRun(task));
    });
  }

  /**
   * The bucket that a worker with nothing to do should help with: the one that it is least slow at, among those where it
   * would end a task before the faster workers got through all that waits for them. A task that ranks below
   * `urgentRank` may take up to twice that time.
   */
  protected relief(worker: WorkerLeaf, urgentRank = 0): Bucket | undefined {
    const { buckets } = this.window;
    const { pools } = this;
    for (let i = 0; i < pools.length; i++) pools[i].end = 0;
    for (let i = 0; i < buckets.length; i++) {
      const pool = this.fastest(buckets[i].tail, true);
      if (pool !== undefined) pool.end += buckets[i].size * pool.length;
    }
    const own = this.seats[worker.id]!.pool;
    let best: Bucket | undefined;
    let least = Infinity;
    for (let i = 0; i < buckets.length; i++) {
      const task = buckets[i].tail;
      const pool = worker.canRun(task) ? this.fastest(task, true) : undefined;
      const length =
        own.sample.workers.length === 1 ? own.length : worker.predictedLength(task) + worker.transferTime(task);
      if (pool === undefined || !(length < Infinity) || length > least * pool.length) continue;
      if (length > pool.length) {
        // An emulated device would take its time from the very workers that it means to help.
        if (worker.software) continue;
        const backlog = pool.end / this.#rivals(pool, length);
        const slack = Math.min(backlog, STRETCH * buckets[i].slackBehind(urgentRank));
        if (!(worker.estimatedEnd() + length < pool.seats[0].child.estimatedEnd() + backlog + slack)) continue;
      }
      best = buckets[i];
      least = length / pool.length || 1;
    }
    return best;
  }

  /** The workers that take less than `length`, counted in workers of the fastest pool. */
  #rivals(fastest: Pool, length: number): number {
    let rivals = 0;
    for (const pool of this.pools)
      if (pool.length < length) rivals += pool.workers * (fastest.length / pool.length || 1);
    return rivals;
  }
}

/** Whether workers that are alike may still differ on whether they can run a task. */
export function isPicky(task: TaskNode): boolean {
  return (task.flags & Flag.Picky) !== 0 && task.kernel.codelet.canRun !== undefined;
}

function lengthIn(pool: Pool, task: TaskNode): number {
  const sample = isPicky(task) ? pool.seats.find(({ child }) => child.canRun(task))?.child : pool.sample;
  return sample?.predictedLength(task) ?? Infinity;
}
