import { setImmediate } from 'node:timers/promises';
import type { HostBuffer } from '@orrery/core';
import { volume } from '@orrery/core/box';
import { type Commands, LOOK_AHEAD_US, Op, type Shader } from '../protocol.js';
import { BoxCopier } from './box-copier.js';
import { BufferPool } from './buffer-pool.js';
import { chunksOf } from './chunks.js';
import { CommandReader } from './command-reader.js';
import { Dispatches, type Stored } from './dispatches.js';
import { compile, type Pipeline, type Rejection } from './pipelines.js';
import { CHUNK_BYTES } from './staging.js';
import { type DeviceContext, Submissions } from './submissions.js';
import { Transfers } from './transfers.js';
import { Uniforms } from './uniforms.js';

/** Half of what a lane holds, so that the host refills one half while the device runs the other. */
const BATCH_US = LOOK_AHEAD_US / 2;
/** Bounds the staging memory, and the work that an exit has to wait for. */
const MAX_FLYING = 4;
/** Spare buffers go back to the system after this long without a command. */
const TRIM_AFTER_MS = 5000;

function wordsOf(source: HostBuffer['source'], byteOffset: number, length: number): Uint32Array {
  // Growing by nothing shows this thread what the host has grown a memory to.
  if ('buffer' in source && source.buffer.byteLength < byteOffset + 4 * length) source.grow(0);
  return new Uint32Array('buffer' in source ? source.buffer : source, byteOffset, length);
}

/** Carries out the host's commands on a device, in order. */
export class Executor {
  readonly #submissions: Submissions;
  readonly #pool: BufferPool;
  readonly #uniforms: Uniforms;
  readonly #copier: BoxCopier;
  readonly #transfers: Transfers;
  readonly #dispatches: Dispatches;
  readonly #replicas = new Map<number, Stored>();
  readonly #hostBuffers = new Map<number, HostBuffer['source']>();
  readonly #pipelines = new Map<number, Pipeline | Rejection>();
  readonly #idle = setTimeout(() => this.#trim(), TRIM_AFTER_MS);

  constructor(
    private readonly context: DeviceContext,
    budget: number,
  ) {
    const { device } = context;
    const submissions = (this.#submissions = new Submissions(context));
    this.#pool = new BufferPool(device, submissions, budget);
    this.#uniforms = new Uniforms(device, submissions);
    this.#copier = new BoxCopier(device, submissions, this.#uniforms);
    this.#transfers = new Transfers(device, submissions, this.#pool, this.#copier);
    this.#dispatches = new Dispatches(device, submissions, this.#pool, this.#uniforms, this.#transfers);
  }

  /** Calls must not overlap. It may leave a batch unsubmitted: end with `flush`. */
  async execute(commands: Commands): Promise<void> {
    const reader = new CommandReader(commands);
    const submissions = this.#submissions;
    this.#idle.refresh();
    while (!reader.done && !this.context.halted()) {
      const pending = this.#step(reader);
      if (pending !== undefined) await pending;
      if (submissions.cost >= BATCH_US || this.#uniforms.full) await this.flush();
    }
  }

  /** Submits the batch, and waits until there is room for another. */
  async flush(): Promise<void> {
    if (this.context.halted()) return;
    const alone =
      this.#submissions.cost === Infinity || (this.#submissions.filling && this.#submissions.batch.continues);
    this.#submissions.submit();
    this.#pool.sweep();
    // Lets Dawn poll, so that what has ended is not timed as if it had run during the next commands too.
    if (alone) await setImmediate();
    await this.#submissions.fallTo(MAX_FLYING - 1);
  }

  destroy(): void {
    this.context.device.destroy();
  }

  /** Waits for all that has been submitted. */
  settle(): Promise<void> {
    return this.#submissions.fallTo(0);
  }

  #step(reader: CommandReader): Promise<void> | void {
    const op: Op = reader.next();
    switch (op) {
      case Op.Allocate: {
        const [id, box] = [reader.next(), reader.box()];
        return void this.#replicas.set(id, { id, box, buffer: this.#pool.take(4 * volume(box)) });
      }
      case Op.Free: {
        const { id, buffer } = this.#replica(reader);
        this.#replicas.delete(id);
        return this.#pool.give(buffer);
      }
      case Op.Upload:
      case Op.Download:
        return this.#transfer(op === Op.Upload ? 'upload' : 'download', reader);
      case Op.Copy: {
        const cost = this.#begin(reader);
        this.#copier.copy(this.#replica(reader), this.#replica(reader), reader.box());
        return this.#end(cost);
      }
      case Op.Run:
        return this.#run(reader);
      case Op.Share: {
        const { id, source } = reader.buffer();
        return void this.#hostBuffers.set(id, source);
      }
      case Op.Unshare:
        return void this.#hostBuffers.delete(reader.next());
      case Op.Define:
        return this.#define(reader.shader());
      case Op.Forget:
        return void this.#pipelines.delete(reader.next());
    }
  }

  #replica(reader: CommandReader): Stored {
    return this.#replicas.get(reader.next())!;
  }

  /** Reads a job's cost, and opens its batch, whose time starts now. */
  #begin(reader: CommandReader): number {
    const cost = reader.next();
    if (cost === Infinity) this.#submissions.submit();
    void this.#submissions.batch;
    return cost;
  }

  #end(cost: number): void {
    const { batch } = this.#submissions;
    batch.jobs++;
    batch.cost += cost;
  }

  async #transfer(direction: 'upload' | 'download', reader: CommandReader): Promise<void> {
    const cost = this.#begin(reader);
    const [replica, box] = [this.#replica(reader), reader.box()];
    const [source, byteOffset, root] = [this.#hostBuffers.get(reader.next())!, reader.next(), reader.box()];
    const words = wordsOf(source, byteOffset, volume(root));
    let first = true;
    for (const chunk of chunksOf(box, CHUNK_BYTES / 4)) {
      if (!first) {
        this.#submissions.batch.continues = true;
        await this.flush();
      }
      if (this.context.halted()) return;
      this.#transfers[direction]({ words, box: root }, replica, chunk);
      first = false;
    }
    this.#end(cost);
  }

  #run(reader: CommandReader): Promise<void> | void {
    const cost = this.#begin(reader);
    const ticket = reader.next();
    const pipeline = this.#pipelines.get(reader.next())!;
    const launch = {
      groups: reader.list(3),
      args: reader.list(),
      shapes: reader.list(),
      table: reader.list(),
      replicas: pipeline.shader.bindings.map(() => reader.list().map((id) => this.#replicas.get(id)!)),
    };
    if ('problem' in pipeline) return this.#reject(pipeline);
    this.#dispatches.record(pipeline, launch);
    this.#submissions.batch.ticket = ticket;
    this.#end(cost);
  }

  async #reject({ problem }: Rejection): Promise<void> {
    await this.flush();
    await this.settle();
    if (!this.context.halted()) this.context.reply({ type: 'rejected', problem });
  }

  /** Nothing else is in flight meanwhile, so compiling counts as no job's time. */
  async #define(shader: Shader): Promise<void> {
    await this.flush();
    await this.settle();
    if (!this.context.halted()) this.#pipelines.set(shader.id, await compile(this.context.device, shader));
  }

  #trim(): void {
    if (this.context.halted()) return;
    this.#dispatches.trim();
    this.#transfers.trim();
    this.#pool.trim(0);
  }
}
