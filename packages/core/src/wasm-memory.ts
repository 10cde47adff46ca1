export interface Growable {
  readonly buffer: ArrayBufferLike;
  grow(pages: number): number;
}

/** `WebAssembly.Memory`, in a project whose type libraries declare it. Node's own types do not. */
export type WasmMemory = typeof globalThis extends { WebAssembly: { Memory: { prototype: infer Memory } } }
  ? Memory
  : Growable;

declare const WebAssembly: { Memory: new (limits: { initial: number; maximum: number; shared: true }) => WasmMemory };

export function sharedWasmMemory(initial: number, maximum: number): WasmMemory {
  return new WebAssembly.Memory({ initial, maximum, shared: true });
}
