import type { Engine } from '../engine.js';
import { checkOptions, OrreryError, wholeNumber } from '../errors.js';
import { aborted } from './ledger.js';
import { checkSignal } from './options.js';
import type { TaskNode } from './task.js';

/** What `room` waits for. */
export interface RoomOptions {
  /** Submissions that must fit under `maxPending`. The default is 1. */
  readonly tasks?: number;
  /** Bytes that must fit under `maxHostBytes`. The default is 0. */
  readonly bytes?: number;
  /** Gives up waiting. */
  readonly signal?: AbortSignal;
}

interface Request {
  readonly tasks: number;
  readonly bytes: number;
  readonly settle: (error?: OrreryError) => void;
}

/** Back-pressure: refusals past the limits, and a queue of callers who wait for room. */
export class Limits {
  readonly #queue = new Set<Request>();
  /** Room promised to callers who have not had their turn to use it. */
  #promisedTasks = 0;
  #promisedBytes = 0;
  #releasing = false;

  constructor(
    private readonly engine: Engine,
    readonly maxPending: number,
  ) {}

  admitTask(task: TaskNode): void {
    if (this.engine.pending < this.maxPending) return;
    const message = `${task.label} was refused, as maxPending (${this.maxPending}) tasks are pending. Await room() first.`;
    throw new OrreryError('ERR_ORRERY_QUEUE_FULL', message);
  }

  async room(options: RoomOptions | undefined, scopeSignal?: AbortSignal): Promise<void> {
    checkOptions('room()', options, ['tasks', 'bytes', 'signal']);
    this.engine.checkOpen('room()');
    const limit = (value: number) => Math.min(value, Number.MAX_SAFE_INTEGER);
    const tasks = wholeNumber('"tasks" of room()', options?.tasks ?? 1, 0, limit(this.maxPending));
    const bytes = wholeNumber('"bytes" of room()', options?.bytes ?? 0, 0, limit(this.engine.host.limit));
    const signals = [scopeSignal, options?.signal].filter((signal) => signal !== undefined).map(checkSignal);
    return new Promise((resolve, reject) => {
      const abort = () => {
        request.settle(aborted('room()', signals.find((signal) => signal.aborted)!.reason));
        this.changed();
      };
      const request: Request = {
        tasks,
        bytes: Math.ceil(bytes / 64) * 64,
        settle: (error) => {
          this.#queue.delete(request);
          for (const signal of signals) signal.removeEventListener('abort', abort);
          if (error) reject(error);
          else resolve();
        },
      };
      if (signals.some((signal) => signal.aborted)) return abort();
      for (const signal of signals) signal.addEventListener('abort', abort);
      this.#queue.add(request);
      this.changed();
    });
  }

  /** Call when tasks have settled or memory has been freed. First come, first served. */
  changed(): void {
    if (this.#queue.size === 0) return;
    const { pending, host } = this.engine;
    for (const request of this.#queue) {
      const tasksFit = pending + this.#promisedTasks + request.tasks <= this.maxPending;
      if (!tasksFit || (request.bytes > 0 && host.usedBytes + this.#promisedBytes + request.bytes > host.limit)) break;
      if (this.maxPending < Infinity) this.#promisedTasks += request.tasks;
      if (host.limit < Infinity) this.#promisedBytes += request.bytes;
      request.settle();
    }
    this.#releaseLater();
  }

  close(error: OrreryError): void {
    for (const request of this.#queue) request.settle(error);
  }

  /** By the next turn of the event loop, each caller has used its room or let it go. */
  #releaseLater(): void {
    if (this.#releasing) return;
    this.#releasing = this.#promisedTasks + this.#promisedBytes > 0;
    if (!this.#releasing) return;
    this.engine.platform.after(0, () => {
      this.#releasing = false;
      this.#promisedTasks = this.#promisedBytes = 0;
      this.changed();
    });
  }
}
