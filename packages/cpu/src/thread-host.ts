import { AsyncResource } from 'node:async_hooks';
import { createRequire } from 'node:module';
import { MessageChannel, receiveMessageOnPort, type ResourceLimits } from 'node:worker_threads';
import { type HostBuffer, type Kernel, messageOf, OrreryError } from '@orrery/core';
import type { Piscina } from 'piscina';
import type { Failure, Reply, ThreadSetup, ToThread } from './messages.js';

export interface ThreadOptions {
  readonly resourceLimits?: ResourceLimits;
  readonly niceIncrement?: number;
}

export interface ThreadEvents {
  /** The thread has stopped serving, for want of work. */
  rested(): void;
  /** It has ended for good, and can touch no memory any more. */
  exited(cause: unknown): void;
  /** Something failed after the task that started it had ended. */
  strayed(failure: Failure): void;
}

const require = createRequire(import.meta.url);
/** A thread outlives the request that happens to start it, and must not keep that request's context alive. */
const outside = new AsyncResource('OrreryThread');

function createPool({ niceIncrement = 0, resourceLimits }: ThreadOptions): Piscina {
  const Pool = require('piscina') as typeof Piscina;
  return new Pool({
    filename: new URL('thread/serve.js', import.meta.url).href,
    // With no minimum, Piscina does not replace a thread before its lane has been put in order.
    minThreads: 0,
    maxThreads: 1,
    idleTimeout: Infinity,
    // Otherwise an idle thread blocks, and its timers and sockets stop.
    atomics: 'disabled',
    recordTiming: false,
    niceIncrement,
    ...(resourceLimits && { resourceLimits }),
  });
}

/** One thread, from start to exit, and what it has been sent. A pool of one keeps a lane on its own thread. */
export class ThreadHost {
  /** Resolves when it can serve, and rejects if it cannot start. */
  readonly ready: Promise<void>;
  started = false;
  readonly #pool: Piscina;
  readonly #channel = outside.runInAsyncScope(() => new MessageChannel());
  readonly #kernels = new Set<number>();
  readonly #buffers = new Set<number>();
  readonly #collected = new FinalizationRegistry<number>(
    (id) => this.#kernels.delete(id) && this.send({ kind: 'drop-codelet', id }),
  );
  readonly #exited: Promise<void>;
  #serving = true;
  /** Piscina would answer a task for a thread that is ending by starting another, which knows nothing of the lane. */
  #ending = false;
  #cause: unknown;

  constructor(
    setup: Omit<ThreadSetup, 'port'>,
    options: ThreadOptions,
    private readonly events: ThreadEvents,
  ) {
    this.#pool = outside.runInAsyncScope(createPool, undefined, options);
    [this.ready, this.#exited] = outside.runInAsyncScope(this.#start, this, setup);
  }

  /** Makes sure that the thread is looking at its lane. */
  serve(): void {
    if (this.#serving || this.#ending) return;
    this.#serving = true;
    this.#pool.run(null).then(this.#rested, this.#failed);
  }

  send(message: ToThread): void {
    this.#channel.port1.postMessage(message);
  }

  receive(): Reply | undefined {
    return receiveMessageOnPort(this.#channel.port1)?.message;
  }

  define(kernel: Kernel): void {
    if (this.#kernels.has(kernel.id)) return;
    const { name, operands, scalars, cloned, cpu, setup, module, constants } = kernel.codelet;
    try {
      this.send({
        kind: 'codelet',
        id: kernel.id,
        name,
        operands,
        scalars,
        cloned,
        sources: cpu.map(String),
        setup: setup && String(setup),
        module,
        constants,
      });
    } catch (cause) {
      throw new OrreryError(
        'ERR_ORRERY_NOT_CLONEABLE',
        `the constants of codelet "${name}" cannot be sent: ${messageOf(cause)}`,
        { cause },
      );
    }
    this.#kernels.add(kernel.id);
    this.#collected.register(kernel, kernel.id);
  }

  share({ id, source }: HostBuffer): void {
    if (this.#buffers.has(id)) return;
    this.#buffers.add(id);
    this.send({ kind: 'buffer', id, source });
  }

  unshare({ id }: HostBuffer): void {
    if (this.#buffers.delete(id)) this.send({ kind: 'drop-buffer', id });
  }

  /** Ends the thread, whatever it is doing, and resolves once it has exited. It can be called again. */
  stop(): Promise<void> {
    this.#ending = true;
    void this.#pool.destroy();
    return this.#exited;
  }

  /** Call once the last replies have been read. */
  dispose(): void {
    this.#channel.port1.close();
    void this.#pool.destroy();
  }

  #start(setup: Omit<ThreadSetup, 'port'>): [ready: Promise<void>, exited: Promise<void>] {
    const { events } = this;
    this.#pool.on('error', this.#failed);
    this.#pool.on(
      'message',
      (message: { orreryStray?: Failure } | null) => message?.orreryStray && events.strayed(message.orreryStray),
    );
    const { port2: port } = this.#channel;
    const first = this.#pool.run({ ...setup, port }, { transferList: [port] as never });
    const [thread] = this.#pool.threads;
    // Piscina holds the process open only through a task's port, which is not yet in use while the thread starts.
    thread.ref();
    thread.once('error', this.#failed);
    const exited = new Promise<void>((resolve) => thread.once('exit', () => resolve()));
    const ready = new Promise<void>((resolve, reject) => {
      thread.once('exit', (code) => {
        const cause = this.#cause ?? new Error(`the thread exited with code ${code}`);
        this.#ending = true;
        reject(cause);
        events.exited(cause);
      });
      first.then(() => {
        this.started = true;
        if (!this.#ending) thread.unref();
        resolve();
        this.#rested();
      }, this.#failed);
    });
    ready.catch(() => undefined);
    return [ready, exited];
  }

  readonly #rested = (): void => {
    this.#serving = false;
    if (!this.#ending) this.events.rested();
  };

  readonly #failed = (error: unknown): void => {
    this.#cause ??= error;
    void this.stop();
  };
}
