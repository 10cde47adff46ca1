import { messageOf } from '@orrery/core/errors';
import { type Reply, Word } from '../protocol.js';
import { now, type Pacer } from './pacer.js';

export interface DeviceContext {
  readonly device: GPUDevice;
  readonly words: Int32Array;
  readonly pacer: Pacer;
  readonly reply: (message: Reply) => void;
  /** Whether the host has stopped listening. Its memory may be in other use by then, so no download may land. */
  readonly halted: () => boolean;
}

const filters: GPUErrorFilter[] = ['validation', 'internal', 'out-of-memory'];

export function pushScopes(device: GPUDevice): void {
  for (const filter of filters) device.pushErrorScope(filter);
}

/** The first error since `pushScopes`. Running out of memory comes first, as it causes the others. */
export async function popScopes(device: GPUDevice): Promise<GPUError | undefined> {
  const results = await Promise.allSettled(filters.map(() => device.popErrorScope()));
  return results.flatMap((result) => (result.status === 'fulfilled' && result.value) || [])[0];
}

/** Commands that go to the device together. */
export class Batch {
  jobs = 0;
  /** The predicted microseconds of its jobs. */
  cost = 0;
  /** That of its last task. */
  ticket = 0;
  /** Whether it holds part of a transfer that goes on in the next. */
  continues = false;
  readonly begun = now();
  readonly beforeSubmit: (() => void)[] = [];
  /** Each may give a promise, and the batch has not ended until that has. */
  readonly afterSubmit: (() => Promise<unknown> | void)[] = [];
  /** Called once it has run without error. */
  readonly onDone: (() => void)[] = [];
  readonly lastly: (() => void)[] = [];
  #pass: GPUComputePassEncoder | null = null;
  #pipeline: GPUComputePipeline | null = null;

  constructor(private readonly commands: GPUCommandEncoder) {}

  /** Consecutive dispatches share a pass. Each sees what the one before wrote. */
  get pass(): GPUComputePassEncoder {
    return (this.#pass ??= this.commands.beginComputePass());
  }

  get encoder(): GPUCommandEncoder {
    this.#pass?.end();
    this.#pass = this.#pipeline = null;
    return this.commands;
  }

  /** Sets the pass's pipeline, and says whether it had it already, and so still has what was bound for it. */
  usePipeline(pipeline: GPUComputePipeline): boolean {
    if (pipeline === this.#pipeline) return true;
    this.pass.setPipeline((this.#pipeline = pipeline));
    return false;
  }
}

/** Submits batches, and reports them to the host in order. Any error counts as the loss of the device. */
export class Submissions {
  #open: Batch | null = null;
  readonly #flying: { readonly batch: Batch; readonly ended: Promise<void> }[] = [];
  readonly #doubles: Float64Array;
  #lastEnd = 0;
  /** When the device began on the jobs that are reported next. */
  #start = NaN;

  constructor(private readonly context: DeviceContext) {
    const { device, words } = context;
    this.#doubles = new Float64Array(words.buffer);
    void device.lost.then(({ message }) => this.#lose(message, false));
    pushScopes(device);
  }

  /** The batch being filled. */
  get batch(): Batch {
    return (this.#open ??= new Batch(this.context.device.createCommandEncoder()));
  }

  /** The predicted microseconds of the batch being filled. */
  get cost(): number {
    return this.#open?.cost ?? 0;
  }

  get filling(): boolean {
    return this.#open !== null;
  }

  submit(): void {
    const batch = this.#open;
    if (batch === null) return;
    this.#open = null;
    const { device } = this.context;
    for (const prepare of batch.beforeSubmit) prepare();
    const commands = batch.encoder.finish();
    if (this.#flying.length === 0) this.#announce(batch);
    device.queue.submit([commands]);
    const error = popScopes(device);
    pushScopes(device);
    const waits = Promise.allSettled([device.queue.onSubmittedWorkDone(), ...batch.afterSubmit.map((next) => next())]);
    const before = this.#flying.at(-1)?.ended;
    const ended = Promise.all([error, waits, before])
      .then(([error, results]) => {
        if (error) return this.#lose(error.message, error instanceof GPUOutOfMemoryError);
        for (const result of results) if (result.status === 'rejected') throw result.reason;
        if (!this.context.halted()) this.#report(batch);
      })
      .catch((error) => this.#lose(messageOf(error), false))
      .then(() => {
        this.#flying.shift();
        this.#pace();
        if (!this.context.halted()) this.#announce(this.#flying[0]?.batch);
      });
    this.#flying.push({ batch, ended });
    this.#pace();
  }

  /** Resolves when at most `count` batches are in flight. */
  async fallTo(count: number): Promise<void> {
    await this.#flying[this.#flying.length - count - 1]?.ended;
  }

  #pace(): void {
    const { pacer } = this.context;
    pacer.expectedUs = this.#flying.reduce((sum, { batch }) => sum + (batch.cost < Infinity ? batch.cost : 0), 0);
    pacer.active();
  }

  #announce(running: Batch | undefined): void {
    this.#doubles[Word.SinceDouble] = now();
    Atomics.store(this.context.words, Word.Running, running?.ticket ?? 0);
  }

  #report(batch: Batch): void {
    const { reply } = this.context;
    for (const finish of [...batch.onDone, ...batch.lastly]) finish();
    if (Number.isNaN(this.#start)) this.#start = Math.max(batch.begun, this.#lastEnd);
    this.#lastEnd = now();
    if (batch.jobs > 0) reply({ type: 'done', jobs: batch.jobs, start: this.#start, end: this.#lastEnd });
    if (!batch.continues) this.#start = NaN;
  }

  #lose(problem: string, outOfMemory: boolean): void {
    // Further lines trace the error through Dawn's source.
    this.context.reply({ type: 'lost', problem: problem.trim().split('\n', 1)[0], outOfMemory });
  }
}
