import type { ArrayOf, ElementType, NamedOperand, Signature, WasmMemory } from '@orrery/core';
import { arrayTypes } from '@orrery/core/elements';
import { denseView, layoutView } from '@orrery/core/views';
import { Field, Place } from '../protocol.js';
import type { Inbox } from './inbox.js';

const CACHED_VIEWS = 8192;
const nothing = Object.freeze({});

/** Turns the payload of the current record into what its codelet is called with. */
export class Decoder {
  #payload: Float64Array = new Float64Array(0);
  #scalars = 0;
  #regions = 0;
  /** Cursors into the scalars and the regions. */
  #scalar = 0;
  #region = 0;
  // Making a typed array costs more than the rest of a task, so views are kept by region and rank.
  readonly #keys = new Float64Array(CACHED_VIEWS).fill(-1);
  readonly #views = new Array<unknown>(CACHED_VIEWS).fill(null);

  /** The buffers that the WebAssembly memory has had. Growing it makes a new one, and leaves the old ones valid. */
  readonly #wasmBuffers = new WeakSet<ArrayBufferLike>();

  constructor(private readonly inbox: Inbox) {}

  open(payload: Float64Array, at: number): void {
    this.#payload = payload;
    this.#scalars = at + Field.Count + 2 * (payload[at + Field.Waits] | 0);
    this.#regions = this.#scalars + (payload[at + Field.Scalars] | 0);
  }

  forgetViews(): void {
    this.#keys.fill(-1);
    this.#views.fill(null);
  }

  args({ scalars }: Signature, cloned: Record<string, unknown> | null): object {
    if (scalars.length === 0) return cloned ?? nothing;
    const args = cloned ?? {};
    for (let i = 0; i < scalars.length; i++) {
      const value = this.#payload[this.#scalars + i];
      args[scalars[i].name] = scalars[i].type === 'bool' ? value !== 0 : value;
    }
    return args;
  }

  data({ operands, scalars }: Signature): object {
    if (operands.length === 0) return nothing;
    const data: Record<string, unknown> = {};
    this.#scalar = this.#scalars + scalars.length;
    this.#region = this.#regions;
    for (let i = 0; i < operands.length; i++) {
      const operand = operands[i];
      data[operand.name] = operand.many ? this.#list(operand) : this.#handle(operand);
    }
    return data;
  }

  /** Each handle of the task, with the index of its first region and its fields. */
  *handles({
    operands,
    scalars,
  }: Signature): Generator<{ operand: NamedOperand; index: number; region: number; fields: Float64Array }> {
    let scalar = this.#scalars + scalars.length;
    let region = 0;
    for (const operand of operands) {
      const count = operand.many ? this.#payload[scalar++] : 1;
      for (let index = 0; index < count; index++, region += operand.layout.arrays.length) {
        yield {
          operand,
          index,
          region,
          fields: this.#payload.subarray(scalar, (scalar += operand.layout.fields.length)),
        };
      }
    }
  }

  /** The numbers that describe a region, indexed by `Place`. */
  place(region: number): Float64Array {
    const at = this.#regions + region * Place.Count;
    return this.#payload.subarray(at, at + Place.Count);
  }

  /** A region's elements, from its first to its last. */
  array(type: ElementType, payload: Float64Array, at: number): ArrayOf {
    const Type = arrayTypes[type];
    const source = this.inbox.buffer(payload[at + Place.Buffer]);
    const [byteOffset, span] = [payload[at + Place.ByteOffset], payload[at + Place.Span]];
    if (!('buffer' in source)) return new Type(source, byteOffset, span);
    // The host may have grown the memory without this thread having heard.
    if (source.buffer.byteLength < byteOffset + span * Type.BYTES_PER_ELEMENT) source.grow(0);
    const { buffer } = source;
    this.#wasmBuffers.add(buffer);
    return new Type(buffer, byteOffset, span);
  }

  inMemory(buffer: ArrayBufferLike): boolean {
    return this.#wasmBuffers.has(buffer) || buffer === (this.inbox.buffer(0) as WasmMemory).buffer;
  }

  #list(operand: NamedOperand): unknown[] {
    return Array.from({ length: this.#payload[this.#scalar++] }, () => this.#handle(operand));
  }

  #handle({ layout, type }: NamedOperand): unknown {
    if (layout.rank >= 0) return this.#view(type, layout.rank);
    const arrays = [];
    for (const array of layout.arrays) arrays.push(this.#view(array.type === 'element' ? type : array.type, 1));
    return layoutView(layout, arrays, this.#payload.subarray(this.#scalar, (this.#scalar += layout.fields.length)));
  }

  #view(type: ElementType, rank: number): unknown {
    const p = this.#payload;
    const at = this.#region;
    this.#region += Place.Count;
    const entry = p[at + Place.Id] & (CACHED_VIEWS - 1);
    const key = p[at + Place.Id] * 4 + rank;
    if (this.#keys[entry] === key) return this.#views[entry];
    const array = this.array(type, p, at);
    this.#keys[entry] = key;
    return (this.#views[entry] = denseView(
      rank,
      array,
      p[at + Place.Depth] | 0,
      p[at + Place.Rows] | 0,
      p[at + Place.Cols] | 0,
      p[at + Place.RootRows] | 0,
      p[at + Place.Stride] | 0,
    ));
  }
}
