import { Flag, type TaskNode } from '@orrery/core';
import { Component } from '../component.js';
import { wiring } from '../tree/wiring.js';
import { binding, type WorkerLeaf } from '../worker-leaf.js';
import { type Pool, poolsOf, type Seat } from './pool.js';
import { type Bucket, Window } from './window.js';

/** What the components that place tasks by their models share: a window of ready tasks over pools of children. */
export abstract class Windowed extends Component {
  protected pools: readonly Pool[] = [];
  /** By worker id. */
  protected seats: readonly (Seat | undefined)[] = [];
  protected window = new Window(null);
  protected abstract readonly ranked: boolean;
  /** The pools that may refuse a task of an allowed kind, as too large for instance. */
  #choosy: readonly Pool[] = [];
  #started = false;

  override workersChanged(): void {
    ({ pools: this.pools, seats: this.seats } = poolsOf(this.children));
    this.#choosy = this.pools.filter(({ sample }) => sample.workers.some(({ kind }) => kind !== 'cpu'));
    if (!this.#started) this.window = new Window(this.ranked ? this[wiring].tree!.ranks : null);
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

  /** The pool that is predicted to run a task fastest, with that time in its `length`. */
  protected fastest(task: TaskNode): Pool | undefined {
    const { pools } = this;
    let best: Pool | undefined;
    for (let i = 0; i < pools.length; i++) {
      const pool = pools[i];
      pool.length = lengthIn(pool, task);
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
   * would end a task before the faster workers got through all that waits for them.
   */
  protected relief(worker: WorkerLeaf): Bucket | undefined {
    const { buckets } = this.window;
    const { pools } = this;
    for (let i = 0; i < pools.length; i++) pools[i].end = 0;
    for (let i = 0; i < buckets.length; i++) {
      const pool = this.fastest(buckets[i].tail);
      if (pool !== undefined) pool.end += buckets[i].size * pool.length;
    }
    let best: Bucket | undefined;
    let least = Infinity;
    for (let i = 0; i < buckets.length; i++) {
      const task = buckets[i].tail;
      const length = worker.predictedLength(task);
      const pool = length < Infinity ? this.fastest(task) : undefined;
      if (pool === undefined || length > least * pool.length) continue;
      let rivals = 0;
      for (let j = 0; j < pools.length; j++)
        rivals += pools[j].length < length ? (pools[j].workers * pool.length) / pools[j].length : 0;
      const wait = pool.seats[0].child.estimatedEnd() + pool.end / rivals;
      if (length > pool.length && !(worker.estimatedEnd() + worker.transferTime(task) + length < wait)) continue;
      best = buckets[i];
      least = length / pool.length || 1;
    }
    return best;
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
