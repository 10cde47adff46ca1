import type { MessagePort } from 'node:worker_threads';
import type { ErrorCode, HostBuffer, Signature, WasmMemory, WorkerInfo } from '@orrery/core';
import type { Thrown } from '@orrery/core/thrown';

/** The argument of a thread's first Piscina task. */
export interface ThreadSetup {
  readonly shared: SharedArrayBuffer;
  readonly lane: number;
  /** The ticket to start at. */
  readonly head: number;
  readonly port: MessagePort;
  readonly memory: WasmMemory;
  readonly worker: WorkerInfo;
  readonly checkReads: boolean;
  /** How many microseconds to spin before sleeping. */
  readonly spinUs: number;
  /** The path of the process's entry script, which workers must not run again. */
  readonly entry: string | undefined;
}

export interface CodeletMessage extends Signature {
  readonly kind: 'codelet';
  readonly id: number;
  readonly name: string;
  readonly sources: readonly string[];
  readonly setup: string | undefined;
  readonly module: string | undefined;
  readonly constants: unknown;
}

/** What does not fit in a record. */
export interface Parcel {
  readonly kind: 'parcel';
  readonly ticket: number;
  readonly payload: Float64Array | null;
  readonly cloned: Record<string, unknown> | null;
  readonly gang: { readonly rank: number; readonly size: number; readonly barrier: Int32Array } | null;
}

export type ToThread =
  | CodeletMessage
  | Parcel
  | ({ readonly kind: 'buffer' } & HostBuffer)
  | { readonly kind: 'drop-buffer' | 'drop-codelet'; readonly id: number };

/** A failure, to be completed with the task's name: `codelet "x" ${problem}`. */
export interface Failure {
  readonly code: ErrorCode;
  readonly problem: string;
  readonly cause?: Thrown;
  /** Whether the task's data is as it was. */
  readonly intact?: boolean;
  /** The index of an `r` region that it wrote to. */
  readonly damaged?: number;
}

export interface Reply {
  readonly ticket: number;
  readonly result?: unknown;
  readonly failure?: Failure;
}
