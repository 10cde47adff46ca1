import { writeSync } from 'node:fs';
import { FORMAT_VERSION, type Run, type TraceHeader } from '../trace.js';
import { Trait } from './ring.js';
import type { TaskRecord } from './task-record.js';
import { FIRST_LINK_TRACK, HOST_TRACK, metadata, workerTrack } from './tracks.js';

const FLUSH_CHARACTERS = 2 ** 16;
/** More arrows into one task are unreadable. Its `after` still lists every predecessor. */
const MAX_ARROWS = 32;
/** A slice must have an inside for arrows to attach to. */
const MIN_SLICE_NS = 2;

const fractions = Array.from({ length: 1000 }, (_, ns) => `.${String(ns).padStart(3, '0')}`);
const kindLists = Array.from({ length: 8 }, (_, bits) =>
  JSON.stringify(['cpu', 'webgpu', 'remote'].filter((_, bit) => bits & (1 << bit))),
);

const toNs = (us: number) => (us > 0 ? Math.round(us * 1000) : 0);
/** Whole numbers print several times faster than fractions do. */
const fromNs = (ns: number) => Math.floor(ns / 1000) + fractions[ns % 1000];
const time = (us: number) => fromNs(toNs(us));

/** Writes Chrome trace events, one to a line, so that whatever a crash leaves can be read. */
export class EventWriter {
  bytes = 0;
  #text: string;
  #arrows = 0;
  /** For each link, its rows and when each is next free. Slices of one row may not overlap. */
  readonly #links = new Map<string, { tid: number; freeNs: number }[]>();
  #nextTrack = FIRST_LINK_TRACK;

  constructor(
    private readonly fd: number,
    header: TraceHeader,
  ) {
    this.#text = `{"traceEvents":[\n${metadata('orrery_trace', header)}`;
    this.event(metadata('process_name', { name: 'Orrery' }));
    this.event(metadata('thread_name', { name: 'host' }));
  }

  event(json: string): void {
    this.#text += `,\n${json}`;
    if (this.#text.length > FLUSH_CHARACTERS) this.flush();
  }

  /** `atUs` is when it left the graph, or when recording stopped. */
  task(task: TaskRecord, status: 'done' | 'failed' | 'pending', atUs: number): void {
    const { id, runs, after, traits } = task;
    const last = runs?.pop();
    let readyUs = task.submittedUs;
    let ids = '';
    if (after !== null) {
      for (const before of after) {
        readyUs = Math.max(readyUs, before.endUs);
        ids += ids === '' ? before.id : `,${before.id}`;
      }
    }
    task.endUs = last?.endUs ?? atUs;
    if (runs !== null) {
      for (const run of runs) {
        task.endUs = Math.max(task.endUs, run.endUs);
        this.event(`{"cat":"run",${this.#slice(task, run)},"args":{"id":${id},"worker":${run.worker}}}`);
      }
    }
    let args = `"id":${id},"status":"${status}","submittedUs":${time(task.submittedUs)},"readyUs":${time(readyUs)}`;
    if (!Number.isNaN(task.queuedUs)) args += `,"queuedUs":${time(task.queuedUs)}`;
    if (!(traits & Trait.Host)) args += `,"codelet":${task.codelet},"kinds":${kindLists[task.kinds]}`;
    if (last !== undefined) args += `,"worker":${last.worker},"implementation":${task.implementation}`;
    if (Number.isFinite(task.predictedUs)) args += `,"predictedUs":${time(task.predictedUs)}`;
    if (task.priority !== 0)
      args += `,"priority":${Math.max(-Number.MAX_VALUE, Math.min(task.priority, Number.MAX_VALUE))}`;
    if (traits & Trait.Awaited) args += ',"awaited":true';
    if (task.data !== '') args += `,"bytes":${task.bytes},"data":[${task.data}]`;
    if (ids !== '') args += `,"after":[${ids}]`;
    const slice = this.#slice(task, last ?? { worker: -1, startUs: atUs, endUs: atUs });
    this.event(`{"cat":"${traits & Trait.Host ? 'host' : 'task'}",${slice},"args":{${args}}}`);
    if (status === 'pending') task.anchor = '';
    else if (after !== null) this.#arrowsInto(task, after);
    task.runs = task.after = null;
    task.data = '';
  }

  transfer(from: number, to: number, bytes: number, startUs: number, endUs: number): void {
    const name = `memory ${from} to ${to}`;
    const [start, end] = [toNs(startUs), toNs(Math.max(startUs, endUs))];
    let rows = this.#links.get(name);
    if (rows === undefined) this.#links.set(name, (rows = []));
    let row = rows.find(({ freeNs }) => freeNs <= start);
    if (row === undefined) {
      rows.push((row = { tid: this.#nextTrack++, freeNs: 0 }));
      this.event(metadata('thread_name', { name }, row.tid));
    }
    row.freeNs = end;
    const where = `"pid":1,"tid":${row.tid},"ts":${fromNs(start)},"dur":${fromNs(end - start)}`;
    const args = JSON.stringify({ from, to, bytes });
    this.event(`{"cat":"transfer","ph":"X","name":"transfer",${where},"args":${args}}`);
  }

  eviction(memory: number, bytes: number, atUs: number): void {
    const where = `"pid":1,"tid":${HOST_TRACK},"ts":${time(atUs)}`;
    this.event(`{"cat":"eviction","ph":"i","name":"eviction",${where},"args":${JSON.stringify({ memory, bytes })}}`);
  }

  queues(atUs: number, waiting: number, queued: number, placed: number): void {
    const args = `{"waiting":${waiting},"queued":${queued},"placed":${placed}}`;
    this.event(`{"cat":"queues","ph":"C","name":"tasks","pid":1,"ts":${time(atUs)},"args":${args}}`);
  }

  /** Ends the JSON. `complete` is false if recording was cut short. */
  end(complete: boolean): void {
    this.event(metadata('orrery_end', { complete }));
    this.#text += `\n],"displayTimeUnit":"ns","otherData":{"format":"orrery-trace","version":${FORMAT_VERSION}}}\n`;
    this.flush();
  }

  flush(): void {
    const bytes = Buffer.from(this.#text);
    this.#text = '';
    for (let at = 0; at < bytes.length;) at += writeSync(this.fd, bytes, at);
    this.bytes += bytes.length;
  }

  /** The fields of a slice, which becomes the task's anchor. */
  #slice(task: TaskRecord, { worker, startUs, endUs }: Run): string {
    const tid = worker < 0 ? HOST_TRACK : workerTrack(worker);
    const start = toNs(startUs);
    const length = Math.max(MIN_SLICE_NS, toNs(endUs) - start);
    task.anchor = `"tid":${tid},"ts":${fromNs(start + 1)}`;
    return `"ph":"X","name":${task.name},"pid":1,"tid":${tid},"ts":${fromNs(start)},"dur":${fromNs(length)}`;
  }

  #arrowsInto(task: TaskRecord, after: readonly TaskRecord[]): void {
    for (let i = Math.max(0, after.length - MAX_ARROWS); i < after.length; i++) {
      if (after[i].anchor === '') continue;
      const arrow = `{"cat":"flow","name":"after","pid":1,"id":${++this.#arrows},"ph":`;
      this.event(`${arrow}"s",${after[i].anchor}},\n${arrow}"f","bp":"e",${task.anchor}}`);
    }
  }
}
