import { checkOptions, type TaskNode } from '@orrery/core';
import type { Children, Component } from '../component.js';
import { type Assistant, hire } from '../placing/outlet.js';
import type { Pool, Seat } from '../placing/pool.js';
import { Measure } from '../placing/ranks.js';
import type { Bucket } from '../placing/window.js';
import { isPicky, Windowed } from '../placing/windowed.js';
import { Ring } from '../queues/ring.js';
import { builtIn, wiring } from '../tree/wiring.js';
import type { WorkerLeaf } from '../worker-leaf.js';
import { amount, labelled } from './options.js';

/**
 * What `heft` and `mct` take. The child with the lowest fitness wins, in microseconds and joules:
 * `alpha * (end - bestEnd) + beta * transfer + gamma * energy + gamma * idlePower * max(0, end - latestEnd) / 1e6`.
 */
export interface HeftOptions {
  /** The weight of ending late. The default is 1. */
  readonly alpha?: number;
  /** The weight of moving data. The default is 1. */
  readonly beta?: number;
  /** The weight of energy. The default is 1000. */
  readonly gamma?: number;
  /** The watts that the machine draws while it waits. The default is 0. */
  readonly idlePower?: number;
  /** Places the tasks of codelets that have no model. By default they go to whichever worker is free. */
  readonly noModel?: Assistant;
  /** Places tasks while some child has no prediction for them. By default that child gets one at a time. */
  readonly calibration?: Assistant;
}

/** Once this many buckets have found no room, the rest are left for workers that run dry. */
const MAX_REFUSALS = 16;

/** The shorter run leaves more time for other tasks. After that, a chain stays on its worker. */
function winsTie(pool: Pool, best: Pool, near: Seat | undefined): boolean {
  return pool.length === best.length ? pool.seat === near : pool.length < best.length;
}

class EarliestFinish extends Windowed {
  readonly #alpha: number;
  readonly #beta: number;
  readonly #gamma: number;
  readonly #idlePower: number;
  readonly #noModel: Component | undefined;
  readonly #calibration: Component | undefined;
  readonly #label: string;
  /** Tasks that become ready together are placed together, so that the most urgent chooses first. */
  readonly #arrivals = new Ring<TaskNode>();
  #placing = false;
  readonly #placeLater = () => this.#placeAll();

  static {
    builtIn.add(this);
  }

  constructor(
    children: Children,
    protected readonly measure: Measure | null,
    options: HeftOptions = {},
  ) {
    const name = measure === null ? 'mct' : 'heft';
    checkOptions(`${name}()`, options, ['alpha', 'beta', 'gamma', 'idlePower', 'noModel', 'calibration']);
    super(children);
    this.#alpha = amount(name, 'alpha', options.alpha, 1);
    this.#beta = amount(name, 'beta', options.beta, 1);
    this.#gamma = amount(name, 'gamma', options.gamma, 1000);
    this.#idlePower = amount(name, 'idlePower', options.idlePower, 0);
    this.#noModel = hire(this, `The option "noModel" of ${name}()`, options.noModel);
    this.#calibration = hire(this, `The option "calibration" of ${name}()`, options.calibration);
    this.#label = labelled(name, options);
  }

  override push(task: TaskNode): boolean {
    this.#arrivals.push(task);
    if (this.#arrivals.size === 1) this[wiring].tree!.afterPushes(this.#placeLater);
    return true;
  }

  override pull(worker: WorkerLeaf): TaskNode | undefined {
    const seat = this.seats[worker.id];
    if (seat === undefined || (worker.overdue && !this.overdue)) return undefined;
    if (worker.overdue) return this.steal(worker) ?? this.#fromAssistants(worker);
    seat.given = false;
    this.#placeAll();
    while (this.window.size === 0 && !seat.given && this.#fetch(worker)) this.#placeAll();
    // The queue that it was given to looks again.
    if (seat.given) return undefined;
    const task = this.#fromAssistants(worker) ?? this.#fromWindow(worker);
    if (task !== undefined || seat.listed) return task;
    const stolen = seat.pool.steal(worker, seat);
    if (stolen === undefined) seat.listed = seat.pool.idle.push(seat) > 0;
    return stolen;
  }

  override steal(thief: WorkerLeaf): TaskNode | undefined {
    while (this.#arrivals.size > 0) this.file(this.#arrivals.shift());
    const bucket = this.window.buckets.find(({ head }) => thief.canRun(head!));
    return bucket && this.window.take(bucket);
  }

  override room(child: Component): void {
    if (child[wiring].employer === null) for (const assistant of this[wiring].assistants) assistant.room(child);
    this.#placeAll();
  }

  override queued(): number {
    return this.window.size + this.#arrivals.size;
  }

  override describe(): string {
    return this.#label;
  }

  /** Takes a task from a parent that keeps its tasks until they are pulled. */
  #fetch(worker: WorkerLeaf): boolean {
    const task = this[wiring].upstream?.pull(worker) as TaskNode | undefined;
    if (task !== undefined) this.#arrivals.push(task);
    return task !== undefined;
  }

  #fromAssistants(worker: WorkerLeaf): TaskNode | undefined {
    const { assistants } = this[wiring];
    let task: unknown;
    for (let i = 0; i < assistants.length && task === undefined; i++)
      if (assistants[i].workers.includes(worker)) task = assistants[i].pull(worker);
    return task as TaskNode | undefined;
  }

  #fromWindow(worker: WorkerLeaf): TaskNode | undefined {
    const { window } = this;
    if (window.size === 0) return undefined;
    let unknown: Bucket | undefined;
    for (const bucket of window.buckets) {
      const task = bucket.head!;
      if (!worker.canRun(task) || (unknown !== undefined && unknown.goesBefore(bucket))) continue;
      // A worker that has no prediction helps too when the one that was sent the sample is a sibling.
      const guesses = Number.isNaN(worker.predictedLength(task));
      if (guesses && (worker.kind === 'cpu' || !this.fastest(task)) && this.mayGuess(worker, task)) unknown = bucket;
    }
    if (unknown !== undefined) return window.take(unknown);
    const bucket = this.relief(worker);
    if (bucket === undefined || (bucket.kernel.model.hasEnergy && this.#gamma > 0)) return undefined;
    // The urgent tasks are for the fastest workers.
    return window.take(bucket, worker.predictedLength(bucket.head!) > (this.fastest(bucket.head!)?.length ?? 0));
  }

  #placeAll(): void {
    const arrivals = this.#arrivals;
    const { window } = this;
    if (this.#placing || arrivals.size + window.size === 0) return;
    this.#placing = true;
    try {
      // A task on its own needs no rank, which keeps chains cheap.
      if (arrivals.size === 1 && window.size === 0 && this.#place(arrivals.at(0)!, arrivals.at(0)!))
        return void arrivals.shift();
      window.refresh();
      while (arrivals.size > 0) this.file(arrivals.shift());
      const { buckets } = window;
      for (let i = 0; i < buckets.length; i++) buckets[i].blocked = false;
      for (let refusals = 0; refusals < MAX_REFUSALS;) {
        let best: Bucket | undefined;
        for (let i = 0; i < buckets.length; i++)
          if (!buckets[i].blocked && (best === undefined || buckets[i].goesBefore(best))) best = buckets[i];
        if (best === undefined) break;
        const placed = this.#place(best.head!, best.tail);
        best.blocked = placed === undefined;
        if (best.blocked) refusals++;
        else window.take(best, placed !== best.head);
      }
    } finally {
      this.#placing = false;
    }
  }

  /**
   * Pushes a task to the fittest child, or else `spare` to one that needs measuring, and gives the one that it pushed.
   * Gives undefined if the fittest has no room, or if there is nothing to go by.
   */
  #place(task: TaskNode, spare: TaskNode): TaskNode | undefined {
    const { pools } = this;
    const { model } = task.kernel;
    const near = task.worker === null ? undefined : this.seats[task.worker.id];
    const picky = isPicky(task);
    const { now } = task.engine;
    let healthy = false;
    for (let i = 0; i < pools.length; i++) {
      pools[i].choose(task, near, picky, now);
      healthy ||= pools[i].seat?.child.overdue === false && !pools[i].sample.workers[0].software;
    }
    const latestEnd = this.#idlePower > 0 ? Math.max(...this.children.map((child) => child.estimatedEnd())) : 0;
    let best: Pool | undefined;
    let bestFitness = Infinity;
    let unknown = false;
    for (let i = 0; i < pools.length; i++) {
      const pool = pools[i];
      if (pool.seat !== undefined && healthy && pool.seat.child.overdue) pool.seat = undefined;
      if (pool.seat === undefined) continue;
      const sample = picky ? pool.seat.child : pool.sample;
      const length = (pool.length = sample.predictedLength(task));
      unknown ||= Number.isNaN(length);
      if (!(length < Infinity)) continue;
      const transfer = pools.length > 1 ? sample.transferTime(task) : 0;
      const end = (pool.end = Math.max(transfer, pool.free) + length);
      const energy =
        (model.hasEnergy ? sample.predictedEnergy(task) : 0) + (this.#idlePower * Math.max(0, end - latestEnd)) / 1e6;
      // The best end is the same for every child, so it need not be taken off.
      const fitness = this.#alpha * end + this.#beta * transfer + this.#gamma * energy;
      if (fitness > bestFitness || (fitness === bestFitness && !winsTie(pool, best!, near))) continue;
      best = pool;
      bestFitness = fitness;
    }
    if (unknown) {
      const assistant = model.learns ? this.#calibration : best === undefined ? this.#noModel : undefined;
      if (assistant?.canRun(task)) return assistant.push(task) ? task : undefined;
    }
    for (let i = 0; i < pools.length && model.learns; i++) {
      const pool = pools[i];
      if (pool === best || pool.seat === undefined || !this.#isWorthATrial(pool, best)) continue;
      // A trial may take very long, so it is best made with a task that little waits for.
      const risky = best !== undefined || pool.sample.workers[0].kind !== 'cpu';
      const trial = risky && spare.footprint === task.footprint ? spare : task;
      if (pool.claim(trial, best?.length ?? NaN) && this.#give(trial, pool)) return trial;
    }
    if (best === undefined) return undefined;
    const seat = best.seat!;
    const { end, free, length } = best;
    if (!this.#give(task, best)) return undefined;
    seat.stalledUntil = end > free + length || seat.stalledUntil > now ? now + end : 0;
    return task;
  }

  /** A pool that has work is being measured anyway, and one of the winner's device shares the winner's samples. */
  #isWorthATrial(pool: Pool, best: Pool | undefined): boolean {
    if (Number.isNaN(pool.length)) return true;
    return pool.free === 0 && pool.sample.workers[0].device !== best?.sample.workers[0].device;
  }

  #give(task: TaskNode, pool: Pool): boolean {
    const seat = pool.seat!;
    if (!seat.child.push(task)) return false;
    seat.given = true;
    if (this[wiring].tree!.movesData)
      (seat.child.workers.length === 1 ? seat.child.workers[0] : seat.child).prefetch(task);
    return true;
  }
}

/**
 * Heterogeneous earliest finish time. It takes ready tasks by priority and then by upward rank, and pushes each to the
 * child where it is predicted to end first. Those that find no room wait here, for that child or for an idle one.
 */
export function heft(children: Children, options?: HeftOptions): Component {
  return new EarliestFinish(children, Measure.Mean, options);
}

/** Minimum completion time: `heft` without ranks, so tasks of one priority are placed in order. */
export function mct(children: Children, options?: HeftOptions): Component {
  return new EarliestFinish(children, null, options);
}
