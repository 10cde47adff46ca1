import type { TaskNode } from '@orrery/core';
import type { Children, Component } from '../component.js';
import type { Bucket } from '../placing/window.js';
import { isPicky, Windowed } from '../placing/windowed.js';
import { Ring } from '../queues/ring.js';
import { builtIn, wiring } from '../tree/wiring.js';
import type { WorkerLeaf } from '../worker-leaf.js';

class HeteroPrio extends Windowed {
  protected readonly ranked = true;
  readonly #arrivals = new Ring<TaskNode>();

  static {
    builtIn.add(this);
  }

  override push(task: TaskNode): boolean {
    this.#arrivals.push(task);
    this[wiring].tree!.stir();
    return true;
  }

  override pull(worker: WorkerLeaf): TaskNode | undefined {
    if (worker.overdue && !this.overdue) return undefined;
    const { window } = this;
    window.refresh();
    while (this.#arrivals.size > 0) this.file(this.#arrivals.shift());
    if (window.size === 0) return this[wiring].upstream?.pull(worker) as TaskNode | undefined;
    let best: Bucket | undefined;
    for (const bucket of window.buckets)
      if ((best === undefined || bucket.goesBefore(best)) && this.#suits(worker, bucket.head!)) best = bucket;
    if (best !== undefined) return window.take(best);
    best = this.relief(worker);
    return best && window.take(best, true);
  }

  override queued(): number {
    return this.window.size + this.#arrivals.size;
  }

  override describe(): string {
    return 'heteroprio';
  }

  /** Whether a worker is as fast at a task as any that is not stuck, or should run it to be measured. */
  #suits(worker: WorkerLeaf, task: TaskNode): boolean {
    const length = worker.predictedLength(task);
    if (length === Infinity) return false;
    const fastest = this.fastest(task);
    if (length <= (fastest?.length ?? NaN) || fastest?.seats.every(({ child }) => child.overdue)) return true;
    const seat = this.seats[worker.id]!;
    seat.pool.choose(task, seat, isPicky(task));
    if (seat.pool.claim(task, fastest?.length ?? NaN)) return true;
    return fastest === undefined && this.mayGuess(worker, task);
  }
}

/** Keeps ready tasks in a bucket for each codelet, and lets each worker pull from those that it is best suited to. */
export function heteroprio(children: Children): Component {
  return new HeteroPrio(children);
}
