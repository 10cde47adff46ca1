import { box, volume } from '@orrery/core/box';
import type { BindingUse } from '../protocol.js';
import type { BufferPool, Packed } from './buffer-pool.js';
import { chunksOf } from './chunks.js';
import type { Pipeline } from './pipelines.js';
import { CHUNK_BYTES } from './staging.js';
import type { Submissions } from './submissions.js';
import type { Transfers } from './transfers.js';
import type { Uniforms } from './uniforms.js';

/** A replica on the device. */
export interface Stored extends Packed {
  readonly id: number;
}

/** One task's dispatch. */
export interface Launch {
  readonly groups: ArrayLike<number>;
  readonly args: ArrayLike<number>;
  readonly shapes: ArrayLike<number>;
  readonly table: ArrayLike<number>;
  /** For each binding: one replica, or those of a `many` operand. */
  readonly replicas: readonly (readonly Stored[])[];
}

const MAX_GROUPS = 4096;
const bytesOf = (replica: Packed) => 4 * volume(replica.box);

/** Records tasks into the batch. */
export class Dispatches {
  /** By shader and replicas, whose ids are never reused. */
  readonly #groups = new Map<string, GPUBindGroup>();
  /** Stand-ins for empty arrays. Each binding has its own, as writable bindings may not alias. */
  readonly #empties: GPUBuffer[] = [];
  #group: GPUBindGroup | undefined;
  readonly #offsets = [-1, -1];

  constructor(
    private readonly device: GPUDevice,
    private readonly submissions: Submissions,
    private readonly pool: BufferPool,
    private readonly uniforms: Uniforms,
    private readonly transfers: Transfers,
  ) {}

  record(pipeline: Pipeline, launch: Launch): void {
    const { groups, replicas } = launch;
    if (groups[0] * groups[1] * groups[2] === 0) return;
    if (pipeline.shader.hasTable) return this.#recordLists(pipeline, launch);
    let key = `${pipeline.shader.id}`;
    for (const [{ id }] of replicas) key += ` ${id}`;
    let group = this.#groups.get(key);
    if (group === undefined) {
      if (this.#groups.size === MAX_GROUPS) this.trim();
      this.#groups.set(key, (group = this.#bind(pipeline, replicas.flat())));
    }
    this.#dispatch(pipeline, group, launch);
  }

  trim(): void {
    this.#groups.clear();
  }

  /** Devices have few bindings, so the handles of a `many` operand are joined in one buffer for the dispatch. */
  #recordLists(pipeline: Pipeline, launch: Launch): void {
    const { bindings } = pipeline.shader;
    const borrowed: GPUBuffer[] = [];
    const borrow = (length: number): Packed => {
      borrowed.push(this.pool.take(4 * length));
      return { buffer: borrowed.at(-1)!, box: box(0, 1, 0, 1, 0, length) };
    };
    const bound = launch.replicas.map((list) =>
      list.length === 1 ? list[0] : borrow(list.reduce((sum, replica) => sum + volume(replica.box), 0)),
    );
    const move = (use: keyof BindingUse) =>
      launch.replicas.forEach((list, i) => list.length > 1 && bindings[i][use] && this.#move(list, bound[i], use));
    const table = borrow(launch.table.length);
    const host = { words: Uint32Array.from(launch.table), box: table.box };
    if (launch.table.length > 0)
      for (const chunk of chunksOf(table.box, CHUNK_BYTES / 4)) this.transfers.upload(host, table, chunk);
    move('reads');
    this.#dispatch(pipeline, this.#bind(pipeline, [...bound, table]), launch);
    move('writes');
    for (const buffer of borrowed) this.pool.give(buffer);
  }

  #move(list: readonly Stored[], joined: Packed, use: keyof BindingUse): void {
    const { encoder } = this.submissions.batch;
    let offset = 0;
    for (const replica of list) {
      const bytes = bytesOf(replica);
      if (bytes === 0) continue;
      if (use === 'reads') encoder.copyBufferToBuffer(replica.buffer, 0, joined.buffer, offset, bytes);
      else encoder.copyBufferToBuffer(joined.buffer, offset, replica.buffer, 0, bytes);
      offset += bytes;
    }
  }

  #bind({ shader, layout }: Pipeline, arrays: readonly Packed[]): GPUBindGroup {
    const resources = [shader.argsWords, shader.shapesWords].map((words) => ({
      buffer: this.uniforms.buffer,
      size: 4 * words,
    }));
    // Exact sizes make arrayLength() right, and keep a stray index from what the pooled buffer held before.
    arrays.forEach((array, i) => {
      const size = bytesOf(array);
      resources.push(size > 0 ? { buffer: array.buffer, size } : { buffer: this.#empty(i), size: 4 });
    });
    return this.device.createBindGroup({
      layout,
      entries: resources.map((resource, binding) => ({ binding, resource })),
    });
  }

  #empty(binding: number): GPUBuffer {
    return (this.#empties[binding] ??= this.device.createBuffer({ size: 4, usage: GPUBufferUsage.STORAGE }));
  }

  #dispatch({ pipeline }: Pipeline, group: GPUBindGroup, { args, shapes, groups }: Launch): void {
    const { batch } = this.submissions;
    const offsets = this.#offsets;
    const argsAt = this.uniforms.add(args, offsets[0]);
    const shapesAt = this.uniforms.add(shapes, offsets[1]);
    const same = batch.usePipeline(pipeline) && group === this.#group;
    if (!same || argsAt !== offsets[0] || shapesAt !== offsets[1]) {
      offsets[0] = argsAt;
      offsets[1] = shapesAt;
      batch.pass.setBindGroup(0, (this.#group = group), offsets);
    }
    batch.pass.dispatchWorkgroups(groups[0], groups[1], groups[2]);
  }
}
