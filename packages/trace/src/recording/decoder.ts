import type { Access } from '@orrery/core';
import type { TraceRegion } from '../trace.js';
import type { EventWriter } from './events.js';
import { History, type KnownRegion } from './history.js';
import { ELEMENT_TYPES, Entry, SLOTS, Text, Trait, UNORDERED } from './ring.js';
import { TaskRecord } from './task-record.js';
import { metadata } from './tracks.js';

// Written out, and checked by their types, so that this thread need not load the engine.
const READ: Access.Read = 1;
const WRITE: Access.Write = 2;
const COMMUTE: Access.Commute = 4;
const REDUX: Access.Redux = 8;
const SCRATCH: Access.Scratch = 16;
const ORDER: Access.Order = 32;

function modeOf(access: number): string {
  if (access & (COMMUTE | REDUX | SCRATCH)) return access & COMMUTE ? 'commute' : access & REDUX ? 'redux' : 'scratch';
  return access & WRITE ? (access & READ ? 'rw' : 'w') : access & READ ? 'r' : 'order';
}

/** A task whose accesses have not yet been entered in the history. */
interface Submission {
  readonly task: TaskRecord;
  readonly accesses: [region: KnownRegion, writes: boolean][];
}

/** Turns records into events. It holds the unfinished tasks, and a bounded number of the rest. */
export class Decoder {
  readonly #words: Float64Array;
  readonly #bytes: Buffer;
  readonly #codelets = new Array<string>(SLOTS);
  readonly #regions = new Array<KnownRegion>(SLOTS);
  readonly #history = new History();
  readonly #unfinished = new Map<number, TaskRecord>();
  /** By id, for those that name a finished task in `after`. */
  readonly #recent = new Array<TaskRecord | undefined>(SLOTS);
  readonly #submissions: Submission[] = [];
  #latestUs = 0;

  constructor(
    records: SharedArrayBuffer,
    private readonly out: EventWriter,
  ) {
    this.#words = new Float64Array(records);
    this.#bytes = Buffer.from(records);
  }

  /** Handles the record at an index, and gives its size. */
  decode(at: number): number {
    const words = this.#words;
    // Whole numbers read from a Float64Array are slow keys and print slowly until they are made integers.
    const first = Math.trunc(words[at + 1]);
    switch (words[at] as Entry) {
      case Entry.Submitted:
        this.#submitted(at, first);
        return 8;
      case Entry.Access:
        this.#accessed(this.#regions[first], words[at + 2]);
        return 3;
      case Entry.Dependency: {
        const before = this.#unfinished.get(first) ?? this.#recent[first % SLOTS];
        if (before?.id === first) this.#unfinished.get(words[at + 2])?.dependOn(before);
        return 3;
      }
      case Entry.Queued: {
        const task = this.#unfinished.get(first);
        if (task !== undefined && Number.isNaN(task.queuedUs))
          task.queuedUs = Math.max(words[at + 2], task.submittedUs);
        return 3;
      }
      case Entry.Ran:
        this.#ran(at, this.#unfinished.get(first));
        return 7;
      case Entry.Finished:
        this.#finished(this.#unfinished.get(first), words[at + 2], words[at + 3]);
        return 4;
      case Entry.Region:
        this.#region([...words.subarray(at + 1, at + 14)]);
        return 14;
      case Entry.Transfer:
        this.out.transfer(first, words[at + 2], words[at + 3], words[at + 4], words[at + 5]);
        return 6;
      case Entry.Eviction:
        this.out.eviction(first, words[at + 2], words[at + 3]);
        return 4;
      case Entry.Queues:
        this.out.queues(words[at + 1], words[at + 2], words[at + 3], words[at + 4]);
        return 5;
      default:
        this.#text(
          first,
          words[at + 2],
          this.#bytes.toString('utf16le', 8 * (at + 4), 8 * (at + 4) + 2 * words[at + 3]),
        );
        return 4 + Math.ceil(words[at + 3] / 4);
    }
  }

  /** Writes the tasks that had not ended when recording did. */
  writePending(): void {
    this.#order();
    for (const task of this.#unfinished.values()) this.out.task(task, 'pending', this.#latestUs);
  }

  #submitted(at: number, id: number): void {
    const words = this.#words;
    const [codelet, traits] = [this.#codelets[words[at + 2]], words[at + 6]];
    const task = new TaskRecord(id, codelet, words[at + 3], words[at + 4], words[at + 5], traits, words[at + 7]);
    if (!(traits & Trait.ClosesGroup)) this.#order();
    this.#submissions.push({ task, accesses: [] });
    this.#unfinished.set(id, task);
    this.#latestUs = task.submittedUs;
  }

  #accessed(region: KnownRegion, access: number): void {
    const { task, accesses } = this.#submissions[this.#submissions.length - 1];
    task.data += `${task.data === '' ? '' : ','}[${region.id},"${modeOf(access)}"]`;
    // The members of a group stand between two writes of the host's, and in no order among themselves, as readers do.
    if (task.traits & Trait.Ordered && !(access & (SCRATCH | UNORDERED)))
      accesses.push([region, (access & (WRITE | ORDER)) !== 0 && !(access & (COMMUTE | REDUX))]);
  }

  /** Latest first, as the tasks that close groups are submitted from inside the submission that they precede. */
  #order(): void {
    for (let next; (next = this.#submissions.pop()) !== undefined;) {
      for (const [region, writes] of next.accesses) this.#history.access(next.task, region, writes);
    }
  }

  #ran(at: number, task: TaskRecord | undefined): void {
    if (task === undefined) return;
    const words = this.#words;
    const run = { worker: Math.trunc(words[at + 2]), startUs: words[at + 3], endUs: words[at + 4] };
    if (task.runs === null) task.runs = [run];
    else task.runs.push(run);
    task.implementation = words[at + 5];
    task.predictedUs = words[at + 6];
  }

  #finished(task: TaskRecord | undefined, atUs: number, traits: number): void {
    if (task === undefined) return;
    this.#order();
    task.traits |= traits;
    this.#latestUs = Math.max(this.#latestUs, atUs);
    this.out.task(task, traits & Trait.Failed ? 'failed' : 'done', atUs);
    this.#unfinished.delete(task.id);
    this.#recent[task.id % SLOTS] = task;
  }

  #region([slot, id, root, type, depth, rows, cols, z0, z1, y0, y1, x0, x1]: number[]): void {
    const shape = [depth, rows, cols] as const;
    const region: TraceRegion = { id, root, type: ELEMENT_TYPES[type], shape, box: [z0, z1, y0, y1, x0, x1] };
    this.out.event(metadata('orrery_region', region));
    this.#regions[slot] = region;
  }

  #text(kind: Text, key: number, text: string): void {
    if (kind === Text.Event) this.out.event(text);
    else if (kind === Text.Codelet) this.#codelets[key] = JSON.stringify(text);
    else this.#submissions.at(-1)!.task.name = JSON.stringify(text);
  }
}
