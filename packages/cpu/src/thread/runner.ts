import { parentPort } from 'node:worker_threads';
import { messageOf } from '@orrery/core/errors';
import type { CodeletMessage, Failure, Parcel, Reply, ThreadSetup } from '../messages.js';
import { Field, Option, Report, Slot, Status } from '../protocol.js';
import { detach, packThrown } from '@orrery/core/thrown';
import { type Caller, callerFor } from './caller.js';
import { Context, type Current } from './context.js';
import { Decoder } from './decoder.js';
import { Inbox } from './inbox.js';
import { LaneReader } from './lane-reader.js';
import { freeVariable, type Functions, loadFailure, loadFunctions } from './load-codelet.js';
import { Strays } from './strays.js';

interface Loaded {
  readonly functions: Functions;
  readonly callers: readonly Caller[];
  readonly message: CodeletMessage;
  readonly context: Context;
}

const stopped: Failure = { code: 'ERR_ORRERY_ABORTED', problem: 'was cancelled.' };

function thrownFailure(verb: string, thrown: unknown): Failure {
  const cause = packThrown(thrown);
  return {
    code: 'ERR_ORRERY_TASK_FAILED',
    problem: `${verb}: ${messageOf('value' in cause ? cause.value : cause)}`,
    cause,
  };
}

/** Runs the records of one lane. */
export class Runner implements Current {
  readonly decoder: Decoder;
  parcel: Parcel | undefined;
  readonly #lane: LaneReader;
  readonly #inbox: Inbox;
  readonly #strays = new Strays(
    (ticket, thrown, fatal) => this.#stray(ticket, thrown, fatal),
    (ticket) => ticket !== this.#lane.ticket,
  );
  readonly #loaded = new Map<number, Loaded>();
  #last: Loaded | undefined;
  #strayFailure: Failure | undefined;
  #watchReads: typeof import('./read-check.js').watchReads | undefined;
  #checkReads: (() => Failure | undefined) | undefined;

  constructor(private readonly setup: ThreadSetup) {
    this.#lane = new LaneReader(setup);
    this.#inbox = new Inbox(setup.port, setup.memory, ({ kind, id }) =>
      kind === 'drop-buffer' ? this.decoder.forgetViews(id) : this.#loaded.delete(id),
    );
    this.decoder = new Decoder(this.#inbox);
  }

  stopping(): boolean {
    return this.#lane.status() >= Status.Stopping;
  }

  /** Runs records until one needs awaiting, and gives its promise; or until it is time to rest, and gives nothing. */
  run(): Promise<void> | undefined {
    const lane = this.#lane;
    while (lane.next()) {
      let payload = lane.doubles;
      let at = lane.words[lane.slot + Slot.Payload];
      this.parcel =
        at < 0 || (payload[at + Field.Options] | 0) & Option.Parcel ? this.#inbox.takeParcel(lane.ticket) : undefined;
      if (at < 0) [payload, at] = [this.parcel!.payload!, 0];
      this.decoder.open(payload, at);
      const id = payload[at + Field.Kernel] | 0;
      if (this.#last?.message.id !== id) this.#last = this.#loaded.get(id);
      const codelet = this.#last;
      if (
        !lane.awaitPredecessors(payload, at) ||
        !lane.claim(Status.Queued, codelet ? Status.Running : Status.Loading)
      ) {
        lane.abandon(Status.Returned);
        continue;
      }
      const pending = codelet ? this.#call(codelet, payload, at) : this.#loadAndCall(id, payload, at);
      if (pending !== undefined) return pending;
    }
    this.#inbox.receive();
    return undefined;
  }

  async #loadAndCall(id: number, payload: Float64Array, at: number): Promise<void> {
    const lane = this.#lane;
    const message = this.#inbox.codelet(id);
    const { worker, memory, entry, checkReads } = this.setup;
    let functions: Functions | undefined;
    let failure: Failure | undefined;
    try {
      if (checkReads) this.#watchReads ??= (await import('./read-check.js')).watchReads;
      functions = await loadFunctions(message, entry);
      const context = new Context(this, message, worker, memory);
      if (functions.setup) context.state = await functions.setup(context);
      const callers = functions.cpu.map((cpu) => callerFor(cpu, message, this.decoder, context));
      this.#loaded.set(id, { functions, callers, message, context });
    } catch (thrown) {
      failure = (functions && freeVariable(functions, thrown)) ?? loadFailure(message, thrown, functions !== undefined);
    }
    if (failure === undefined && lane.claim(Status.Loading, Status.Running))
      return this.#call(this.#loaded.get(id)!, payload, at);
    lane.stopClock();
    this.#fail({ ...(failure ?? stopped), intact: true });
  }

  #call(codelet: Loaded, payload: Float64Array, at: number): Promise<void> | undefined {
    const { decoder } = this;
    const strays = this.#strays;
    const { message } = codelet;
    let result: unknown;
    let failure: Failure | undefined;
    strays.touched = false;
    if (!((payload[at + Field.Options] | 0) & Option.LoadOnly)) {
      if (this.#watchReads) this.#checkReads = this.#watchReads(decoder, message);
      const call = codelet.callers[payload[at + Field.Implementation] | 0];
      strays.calling = this.#lane.ticket;
      try {
        result = call(this.parcel?.cloned);
      } catch (thrown) {
        failure = freeVariable(codelet.functions, thrown) ?? thrownFailure('threw', thrown);
      }
      strays.calling = NaN;
    }
    if (strays.touched || (typeof result === 'object' && result !== null && 'then' in result))
      return this.#settle(codelet, result, failure);
    this.#lane.stopClock();
    this.#end(codelet, result, failure);
    return undefined;
  }

  async #settle(codelet: Loaded, result: unknown, failure: Failure | undefined): Promise<void> {
    try {
      result = await result;
    } catch (thrown) {
      failure = freeVariable(codelet.functions, thrown) ?? thrownFailure('threw', thrown);
    }
    // Node reports unhandled rejections only once the microtasks have run out.
    await new Promise(setImmediate);
    this.#lane.stopClock();
    failure ??= this.#strayFailure;
    this.#strayFailure = undefined;
    this.#end(codelet, result, failure);
  }

  #end(codelet: Loaded, result: unknown, failure: Failure | undefined): void {
    const lane = this.#lane;
    if (this.#checkReads) failure = this.#checkReads() ?? failure;
    this.#checkReads = undefined;
    let status = Status.Done;
    if (typeof result === 'number') {
      lane.doubles[(lane.slot >> 1) + Report.Result] = result;
      status = Status.Number;
    } else if (result !== undefined && failure === undefined) {
      failure = this.#sendResult(result);
      status = Status.Message;
    }
    Context.end(codelet.context, failure === undefined);
    if (failure !== undefined || !lane.succeed(status)) this.#fail(failure ?? stopped);
  }

  #sendResult(result: unknown): Failure | undefined {
    try {
      this.#reply({ result: detach(result) });
      return undefined;
    } catch (thrown) {
      return {
        code: 'ERR_ORRERY_NOT_CLONEABLE',
        problem: `returned a value that cannot be sent: ${messageOf(thrown)}`,
        cause: packThrown(thrown),
      };
    }
  }

  #fail(failure: Failure): void {
    this.#reply({ failure });
    this.#lane.abandon(Status.Failed);
  }

  #reply(reply: Omit<Reply, 'ticket'>): void {
    this.setup.port.postMessage({ ...reply, ticket: this.#lane.ticket });
  }

  #stray(ticket: number | undefined, thrown: unknown, fatal: boolean): void {
    const failure = thrownFailure(fatal ? 'threw from a callback' : 'left a rejected promise unhandled', thrown);
    if (ticket !== this.#lane.ticket) return parentPort!.postMessage({ orreryStray: failure });
    this.#strayFailure ??= failure;
    if (!fatal) return;
    // Its promise may now never settle, and only the end of the thread makes sure that it writes no more.
    this.#reply({ failure });
    process.exit(1);
  }
}
