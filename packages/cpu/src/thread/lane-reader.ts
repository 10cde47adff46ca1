import { now } from '../clock.js';
import type { ThreadSetup } from '../messages.js';
import { Control, Field, Global, laneBase, Report, slotOf, Status, wakeWaiters } from '../protocol.js';

/** After this long with nothing to do, the thread goes back to its event loop. */
const REST_AFTER_MS = 30;
/** The clock is read once in so many spins. */
const SPINS_PER_READING = 32;

const nativePause = (Atomics as { pause?: () => void }).pause;
let stall = 2.5;

/** Idles for some tens of nanoseconds, leaving the core to its sibling thread, which may well be the host. */
function pause(): void {
  if (nativePause) return nativePause();
  for (let i = 0; i < 6; i++) stall = Math.sqrt(stall + 4);
}

/** The thread's end of a lane: waiting for records and for their predecessors, claiming them, and ending them. */
export class LaneReader {
  readonly words: Int32Array;
  readonly doubles: Float64Array;
  /** The current record, its slot, and its ticket as it stands in a status word. */
  ticket = 0;
  slot = 0;
  #stamp = 0;
  /** The end of the last task, which serves as the start of the next unless `#fresh` is false. */
  #time = 0.5;
  #fresh = false;
  #tail: number;
  readonly #base: number;
  readonly #spinUs: number;

  constructor({ shared, lane, head, spinUs }: ThreadSetup) {
    this.words = new Int32Array(shared);
    this.doubles = new Float64Array(shared);
    this.#base = laneBase(lane);
    this.#spinUs = spinUs;
    this.#moveTo((this.#tail = head));
  }

  /** Waits for the current record to be published. Gives false if it is time to rest. */
  next(): boolean {
    if (this.ticket !== this.#tail) return true;
    const { words } = this;
    const base = this.#base;
    if (this.#published()) return true;
    this.#fresh = false;
    for (let i = 1, until = now() + this.#spinUs; i % SPINS_PER_READING !== 0 || now() < until; i++) {
      if (this.#published()) return true;
      pause();
    }
    for (;;) {
      // Read the bell before looking again: a ring after the look then keeps the wait from starting.
      const bell = Atomics.load(words, base + Control.Bell);
      Atomics.store(words, base + Control.Idle, 1);
      const rested =
        !this.#published() && Atomics.wait(words, base + Control.Bell, bell, REST_AFTER_MS) === 'timed-out';
      Atomics.store(words, base + Control.Idle, 0);
      if (this.#published()) return true;
      if (rested) return false;
    }
  }

  /** Waits for the predecessors in a payload, and says whether they all succeeded. */
  awaitPredecessors(payload: Float64Array, at: number): boolean {
    const end = at + Field.Count + 2 * (payload[at + Field.Waits] | 0);
    for (let i = at + Field.Count; i < end; i += 2) {
      const slot = payload[i] | 0;
      const stamp = payload[i + 1] | 0;
      if (this.#statusOf(slot, stamp) < Status.Done && !this.#await(slot, stamp)) return false;
    }
    return true;
  }

  /** Moves the current record from one status to another, noting the time. Gives false if the host got there first. */
  claim(from: Status, to: Status): boolean {
    this.doubles[(this.slot >> 1) + Report.Start] = this.#fresh && from === Status.Queued ? this.#time : now();
    return this.#swap(from, to);
  }

  status(): number {
    return this.#statusOf(this.slot, this.#stamp);
  }

  /** Notes the end of the task's own time. */
  stopClock(): void {
    this.doubles[(this.slot >> 1) + Report.End] = this.#time = now();
    this.#fresh = true;
  }

  /** Ends the current record well. Gives false, and does nothing, if the host has asked it to stop. */
  succeed(status: Status): boolean {
    if (!this.#swap(Status.Running, status)) return false;
    if (status === Status.Message) this.#fresh = false;
    this.#ended();
    return true;
  }

  /** Ends the current record as `Returned` or `Failed`. */
  abandon(status: Status): void {
    for (let from = this.status(); from === Status.Doomed || !this.#swap(from, status); from = this.status()) {
      if (from === Status.Doomed) Atomics.wait(this.words, this.slot, this.#stamp | from);
    }
    this.#fresh = false;
    this.#ended();
  }

  #published(): boolean {
    const tail = Atomics.load(this.words, this.#base + Control.Tail);
    // A replacement thread may start before the tail that it was told of has been published.
    if (((tail - this.ticket) | 0) <= 0) return false;
    this.#tail = tail;
    return true;
  }

  #ended(): void {
    const { words } = this;
    if (Atomics.load(words, Global.Blocked) > 0) wakeWaiters(words, this.slot);
    const wanted =
      Atomics.load(words, Global.Armed) === 1 &&
      ((this.ticket - Atomics.load(words, this.#base + Control.WakeAt)) | 0) >= 0;
    if (wanted && Atomics.exchange(words, Global.Armed, 0) === 1) {
      Atomics.notify(words, Global.Armed);
      this.#fresh = false;
    }
    this.#moveTo((this.ticket + 1) | 0);
  }

  #moveTo(ticket: number): void {
    this.ticket = ticket;
    this.slot = slotOf(this.#base, ticket);
    this.#stamp = ticket << Status.Bits;
  }

  #swap(from: Status, to: Status): boolean {
    return (
      Atomics.compareExchange(this.words, this.slot, this.#stamp | from, this.#stamp | to) === (this.#stamp | from)
    );
  }

  /** A slot that has been reused counts as a success: had its record failed, the host would have revoked this one first. */
  #statusOf(slot: number, stamp: number): number {
    const status = Atomics.load(this.words, slot) ^ stamp;
    return status >> Status.Bits === 0 ? status : Status.Done;
  }

  #await(slot: number, stamp: number): boolean {
    const { words } = this;
    const base = this.#base;
    // The thread that it waits for may need this very core.
    const until = now() + this.#spinUs / 3;
    let blocked = false;
    this.#fresh = false;
    for (let i = 1; ; i++) {
      const bell = blocked ? Atomics.load(words, base + Control.Bell) : 0;
      const status = this.#statusOf(slot, stamp);
      if (status >= Status.Returned || status === Status.Revoked || this.status() !== Status.Queued) {
        if (blocked) {
          Atomics.store(words, base + Control.WaitingOn, 0);
          Atomics.sub(words, Global.Blocked, 1);
        }
        return status >= Status.Done;
      }
      if (blocked) {
        Atomics.wait(words, base + Control.Bell, bell);
      } else if (i % SPINS_PER_READING === 0 && now() >= until) {
        blocked = true;
        Atomics.store(words, base + Control.WaitingOn, slot);
        Atomics.add(words, Global.Blocked, 1);
      } else {
        pause();
      }
    }
  }
}
