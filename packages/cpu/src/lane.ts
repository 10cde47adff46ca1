import {
  type Engine,
  Flag,
  type HostBuffer,
  type Lane,
  messageOf,
  OrreryError,
  type TaskNode,
  type Worker,
} from '@orrery/core';
import type { CpuDriver } from './driver.js';
import type { Failure, Reply } from './messages.js';
import { payloadSize, writePayload } from './payload.js';
import { Control, laneBase, ring, Size, Slot, slotOf, Status, wakeWaiters } from './protocol.js';
import { ThreadHost } from './thread-host.js';
import { packThrown, unpackThrown } from './thrown.js';

/** A long pump publishes this often, so that the thread does not wait for its end. */
const PUBLISH_EVERY = 64;
/** Threads that fail to start this often in a row are given up on. */
const MAX_FAILED_STARTS = 3;

/** The host's end of one worker's ring of records. */
export class CpuLane implements Lane {
  readonly base: number;
  worker!: Worker;
  readonly #engine: Engine;
  readonly #words: Int32Array;
  readonly #doubles: Float64Array;
  /** By slot. Null for a record that has been taken back. */
  readonly #tasks = new Array<TaskNode | null>(Size.Slots).fill(null);
  /** By slot: how many doubles of the payload ring its record holds. */
  readonly #sizes = new Int32Array(Size.Slots);
  readonly #replies = new Map<number, Reply>();
  #head = 0;
  #tail = 0;
  #published = 0;
  #payloadAt = 0;
  #payloadUsed = 0;
  #thread: ThreadHost | null = null;
  #lastKernel = -1;
  #failedStarts = 0;
  #closed = false;

  constructor(
    readonly domain: CpuDriver,
    private readonly index: number,
  ) {
    this.base = laneBase(index);
    this.#engine = domain.engine;
    this.#words = domain.words;
    this.#doubles = domain.doubles;
  }

  get length(): number {
    return (this.#tail - this.#head) | 0;
  }

  /** The thread, which is started if there is none. */
  thread(): ThreadHost {
    if (this.#thread !== null) return this.#thread;
    const { options, words } = this.domain;
    const { checkReads, spinUs, entry } = options;
    const setup = {
      shared: words.buffer as SharedArrayBuffer,
      lane: this.index,
      head: this.#tail,
      checkReads,
      spinUs,
      entry,
    };
    this.#lastKernel = -1;
    return (this.#thread = new ThreadHost(
      { ...setup, memory: this.#engine.host.wasm, worker: this.worker.info },
      options,
      {
        rested: () => this.length > 0 && this.#thread!.serve(),
        exited: (cause) => this.#exited(cause),
        strayed: (failure) => this.#engine.warn(toError('a task that had already ended', failure)),
      },
    ));
  }

  hasRoom(): boolean {
    return this.length < Size.Slots && this.#payloadUsed <= Size.Payload - 2 * Size.MaxInline;
  }

  start(task: TaskNode, waitFor: readonly TaskNode[]): void {
    const { kernel, regions, extra } = task;
    if (kernel.broken !== null) throw kernel.broken;
    const thread = this.#thread ?? this.thread();
    if (kernel.id !== this.#lastKernel) thread.define(kernel);
    this.#lastKernel = kernel.id;
    for (let i = 0; i < regions.length; i++) {
      const { buffer } = regions[i].root.allocation;
      if (buffer.id !== 0) thread.share(buffer);
    }
    const ticket = this.#tail;
    const slot = slotOf(this.base, ticket);
    const size = payloadSize(task, waitFor);
    const parcel = size > Size.MaxInline || (extra !== null && (extra.cloned !== null || extra.gang !== null));
    if (parcel) this.#sendParcel(task, waitFor, size);
    let held = 0;
    if (size <= Size.MaxInline) {
      // A payload never wraps: it takes the rest of the ring with it instead.
      const skipped = this.#payloadAt + size > Size.Payload ? Size.Payload - this.#payloadAt : 0;
      const at = this.#payloadAt + size > Size.Payload ? 0 : this.#payloadAt;
      const index = ((this.base + Control.Payload) >> 1) + at;
      writePayload(this.#doubles, index, task, waitFor, parcel);
      this.#words[slot + Slot.Payload] = index;
      this.#payloadAt = at + size;
      this.#payloadUsed += held = skipped + size;
    } else {
      this.#words[slot + Slot.Payload] = -1;
    }
    this.#words[slot + Slot.Status] = ticket << Status.Bits;
    this.#sizes[ticket & (Size.Slots - 1)] = held;
    this.#tasks[ticket & (Size.Slots - 1)] = task;
    task.ticket = ticket;
    this.#tail = (ticket + 1) | 0;
    if (((this.#tail - this.#published) | 0) >= PUBLISH_EVERY) this.flush();
  }

  flush(): void {
    if (this.#published === this.#tail) return;
    // Publish the records before the tail: a thread that sees the new tail must see them whole.
    Atomics.store(this.#words, this.base + Control.Tail, (this.#published = this.#tail));
    if (Atomics.exchange(this.#words, this.base + Control.Idle, 0) === 1) ring(this.#words, this.base);
    this.#thread?.serve();
  }

  /** Reports the records that have ended. Gives false if one must wait for a predecessor in another lane to be reported. */
  poll(): boolean {
    const engine = this.#engine;
    const doubles = this.#doubles;
    while (this.#head !== this.#tail) {
      const ticket = this.#head;
      const slot = slotOf(this.base, ticket);
      const status = Atomics.load(this.#words, slot) ^ (ticket << Status.Bits);
      if (status < Status.Returned) break;
      const index = ticket & (Size.Slots - 1);
      const task = this.#tasks[index];
      if (task !== null && task.unfinished > 0 && status !== Status.Returned) return false;
      this.#tasks[index] = null;
      this.#payloadUsed -= this.#sizes[index];
      this.#head = (ticket + 1) | 0;
      const at = slot >> 1;
      if (task === null) {
        engine.planner.update(this.worker);
        if (engine.dispatcher.staged.length > 0) engine.dispatcher.dataChanged();
      } else if (status === Status.Returned) {
        engine.returned([task]);
      } else if (status === Status.Failed) {
        this.#fail(task, this.#reply(ticket).failure!, doubles[at + Slot.Start], doubles[at + Slot.End]);
      } else {
        const result =
          status === Status.Done
            ? undefined
            : status === Status.Number
              ? doubles[at + Slot.Result]
              : this.#reply(ticket).result;
        engine.completed(task, result, doubles[at + Slot.Start], doubles[at + Slot.End]);
      }
    }
    return true;
  }

  /** Asks for the host to be woken when most of the lane has run, and says whether it has already. */
  arm(): boolean {
    const ticket = (this.#head + (((this.length - 1) * 3) >> 2)) | 0;
    Atomics.store(this.#words, this.base + Control.WakeAt, ticket);
    return this.#status(ticket) >= Status.Returned;
  }

  /** Whether every record has ended. */
  drained(): boolean {
    return this.length === 0 || this.#status((this.#tail - 1) | 0) >= Status.Returned;
  }

  revoke({ ticket }: TaskNode): boolean {
    if (!this.#swap(ticket, Status.Queued, Status.Revoked) && this.#status(ticket) !== Status.Returned) return false;
    this.#tasks[ticket & (Size.Slots - 1)] = null;
    wakeWaiters(this.#words, slotOf(this.base, ticket));
    if (this.blocked()) ring(this.#words, this.base);
    return true;
  }

  revokeAll(): TaskNode[] {
    const revoked: TaskNode[] = [];
    // From the back, so that the thread does not race ahead into those that are left.
    for (let i = this.length - 1; i >= (this.blocked() ? 0 : 1); i--) {
      const task = this.#tasks[(this.#head + i) & (Size.Slots - 1)];
      if (task !== null && !(task.flags & Flag.Hidden) && this.revoke(task)) revoked.push(task);
    }
    return revoked;
  }

  blocked(): boolean {
    return Atomics.load(this.#words, this.base + Control.WaitingOn) !== 0;
  }

  interrupt(task: TaskNode): boolean {
    const { ticket } = task;
    if (!this.#swap(ticket, Status.Loading, Status.Stopping) && !this.#swap(ticket, Status.Running, Status.Stopping)) {
      return this.#status(ticket) < Status.Done;
    }
    const thread = this.#thread;
    setTimeout(
      () => this.#status(ticket) === Status.Stopping && void thread?.stop(),
      this.domain.options.gracePeriod,
    ).unref();
    return true;
  }

  runningSince({ ticket }: TaskNode): number {
    return this.#status(ticket) === Status.Running ? this.#doubles[(slotOf(this.base, ticket) >> 1) + Slot.Start] : NaN;
  }

  /** Gives up on a codelet whose module or `setup` takes too long. */
  checkLoading(): void {
    const task = this.#tasks[this.#head & (Size.Slots - 1)];
    if (task === null || task.kernel.broken !== null || this.#status(this.#head) !== Status.Loading) return;
    const { loadTimeout } = this.domain.options;
    if (this.#engine.now - this.#doubles[(slotOf(this.base, this.#head) >> 1) + Slot.Start] < loadTimeout * 1000)
      return;
    const { name, module } = task.kernel.codelet;
    const what = module === undefined ? 'its setup()' : `its module ${module}`;
    const message = `codelet "${name}" was not ready after ${loadTimeout} ms: ${what} has not finished. Look for an await that never ends, or raise loadTimeout.`;
    task.kernel.broken = new OrreryError('ERR_ORRERY_LOAD_FAILED', message);
    void this.#thread!.stop();
  }

  unshare(buffer: HostBuffer): void {
    this.#thread?.unshare(buffer);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#thread?.stop();
  }

  /** For a slot that has been reused, more than any status. */
  #status(ticket: number): number {
    return (Atomics.load(this.#words, slotOf(this.base, ticket)) ^ (ticket << Status.Bits)) >>> 0;
  }

  #swap(ticket: number, from: Status, to: Status): boolean {
    const stamp = ticket << Status.Bits;
    return Atomics.compareExchange(this.#words, slotOf(this.base, ticket), stamp | from, stamp | to) === (stamp | from);
  }

  #sendParcel(task: TaskNode, waitFor: readonly TaskNode[], size: number): void {
    const payload = size > Size.MaxInline ? new Float64Array(size) : null;
    if (payload) writePayload(payload, 0, task, waitFor, true);
    const { cloned, gang, rank } = task.more();
    this.#thread!.send({
      kind: 'parcel',
      ticket: this.#tail,
      payload,
      cloned,
      gang: gang && { rank, size: gang.size, barrier: gang.barrier },
    });
  }

  #receiveAll(): void {
    for (let reply; (reply = this.#thread?.receive()) !== undefined;) this.#replies.set(reply.ticket, reply);
  }

  #reply(ticket: number): Reply {
    if (!this.#replies.has(ticket)) this.#receiveAll();
    const reply = this.#replies.get(ticket)!;
    this.#replies.delete(ticket);
    return reply;
  }

  #fail(task: TaskNode, failure: Failure, start: number, end: number): void {
    const { broken } = task.kernel;
    const error = failure.code === 'ERR_ORRERY_LOAD_FAILED' && broken ? broken : toError(task.label, failure);
    const damaged = failure.damaged === undefined ? undefined : task.regions[failure.damaged];
    if (damaged) this.#engine.poisons.add(damaged.root, damaged, error);
    this.#engine.failed(task, error, start, end, failure.intact);
  }

  /** Ends the dead thread's records on its behalf, so that everything else goes on as if it had done so itself. */
  #exited(cause: unknown): void {
    const { started } = this.#thread!;
    if (!this.#closed) this.#receiveAll();
    this.#thread!.dispose();
    this.#thread = null;
    if (this.#closed) return;
    const engine = this.#engine;
    for (let ticket = this.#head; ticket !== this.#tail; ticket = (ticket + 1) | 0) {
      const status = this.#status(ticket);
      if (status >= Status.Returned) continue;
      const slot = slotOf(this.base, ticket);
      if (status > Status.Revoked) this.#noteDeath(ticket, status === Status.Loading, cause);
      this.#doubles[(slot >> 1) + Slot.End] = engine.platform.now();
      this.#swap(ticket, status, status > Status.Revoked ? Status.Failed : Status.Returned);
      wakeWaiters(this.#words, slot);
    }
    Atomics.store(this.#words, this.base + Control.WaitingOn, 0);
    const reason = new OrreryError(
      'ERR_ORRERY_WORKER_EXITED',
      `the thread of ${this.worker.info.name} ended: ${messageOf(cause)}`,
      { cause },
    );
    this.#failedStarts = started ? 0 : this.#failedStarts + 1;
    if (this.#failedStarts < MAX_FAILED_STARTS) {
      engine.restarted(this.worker, reason);
    } else {
      engine.absences.cpu = reason.message;
      engine.removeWorker(this.worker);
    }
    engine.turn();
  }

  #noteDeath(ticket: number, loading: boolean, cause: unknown): void {
    const { kernel } = this.#tasks[ticket & (Size.Slots - 1)]!;
    if (this.#replies.get(ticket)?.failure) return;
    const { name, module = 'its setup()' } = kernel.codelet;
    const failure: Failure = loading
      ? {
          code: 'ERR_ORRERY_LOAD_FAILED',
          problem: `ended its thread while loading ${module}: ${messageOf(cause)}`,
          intact: true,
        }
      : {
          code: 'ERR_ORRERY_WORKER_EXITED',
          problem: `ended its thread: ${messageOf(cause)}`,
          cause: packThrown(cause),
        };
    if (loading) kernel.broken ??= toError(`codelet "${name}"`, failure);
    this.#replies.set(ticket, { ticket, failure });
  }
}

function toError(label: string, { code, problem, cause }: Failure): OrreryError {
  return new OrreryError(code, `${label} ${problem}`, cause && { cause: unpackThrown(cause) });
}
