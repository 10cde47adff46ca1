import type { TraceRegion } from '../trace.js';
import type { TaskRecord } from './task-record.js';

type Box = TraceRegion['box'];

/** Past either of these everything is forgotten, which loses only arrows from tasks that have finished. */
const MAX_BOXES = 2 ** 16;
const MAX_REFERENCES = 2 ** 19;
const FAN_OUT = 8;

const overlap = (a: Box, b: Box) =>
  a[4] < b[5] && b[4] < a[5] && a[2] < b[3] && b[2] < a[3] && a[0] < b[1] && b[0] < a[1];

/** The latest accesses to one box. */
class Accesses {
  writer: TaskRecord | null = null;
  readers: TaskRecord[] = [];
  readonly overlaps: Accesses[] = [];

  constructor(readonly generation: number) {}
}

/** The boxes of one root, under a tree of hulls that grows as they come. Pieces come in spatial order. */
class RootHistory {
  readonly byBox = new Map<string, Accesses>();
  readonly #members: Accesses[] = [];
  readonly #hulls: Box[][] = [[]];

  add(box: Box, accesses: Accesses): void {
    const hulls = this.#hulls;
    this.#link(box, accesses, hulls.length - 1, 0);
    let at = this.#members.push(accesses) - 1;
    if (at === FAN_OUT ** hulls.length) hulls.push([hulls.at(-1)!.reduce(hull)]);
    for (const level of hulls) {
      level[at] = at < level.length ? hull(level[at], box) : box;
      at = Math.floor(at / FAN_OUT);
    }
  }

  #link(box: Box, accesses: Accesses, depth: number, first: number): void {
    const level = this.#hulls[depth];
    for (let i = first; i < Math.min(first + FAN_OUT, level.length); i++) {
      if (!overlap(level[i], box)) continue;
      if (depth > 0) {
        this.#link(box, accesses, depth - 1, i * FAN_OUT);
      } else {
        accesses.overlaps.push(this.#members[i]);
        this.#members[i].overlaps.push(accesses);
      }
    }
  }
}

function hull(a: Box, b: Box): Box {
  return a.map((bound, i) => (i % 2 ? Math.max(bound, b[i]) : Math.min(bound, b[i]))) as unknown as Box;
}

/** A region, and a short cut to its history. */
export interface KnownRegion extends TraceRegion {
  accesses?: Accesses;
}

/**
 * Finds a task's predecessors from its accesses. The engine reports only those that have not finished, and a critical
 * path or a replay on a faster machine needs the others too.
 */
export class History {
  readonly #roots = new Map<number, RootHistory>();
  #generation = 0;
  #boxes = 0;
  #references = 0;

  access(task: TaskRecord, region: KnownRegion, writes: boolean): void {
    const { box } = region;
    if (!overlap(box, box)) return;
    if (this.#boxes > MAX_BOXES || this.#references > MAX_REFERENCES) {
      this.#roots.clear();
      this.#generation++;
      this.#boxes = this.#references = 0;
    }
    if (region.accesses?.generation !== this.#generation) region.accesses = this.#find(region);
    const own = region.accesses;
    // Whatever touched a neighbour before this box was last written is already behind that writer.
    const since = own.writer?.id ?? -1;
    follow(task, own, writes, -1);
    for (const other of own.overlaps) follow(task, other, writes, since);
    if (writes) {
      own.writer = task;
      this.#references -= own.readers.length;
      if (own.readers.length > 0) own.readers = [];
    } else {
      own.readers.push(task);
      this.#references++;
    }
  }

  #find({ root, box }: TraceRegion): Accesses {
    let history = this.#roots.get(root);
    if (history === undefined) this.#roots.set(root, (history = new RootHistory()));
    const key = box.join();
    let accesses = history.byBox.get(key);
    if (accesses === undefined) {
      history.byBox.set(key, (accesses = new Accesses(this.#generation)));
      history.add(box, accesses);
      this.#boxes++;
      this.#references += accesses.overlaps.length;
    }
    return accesses;
  }
}

function follow(task: TaskRecord, { writer, readers }: Accesses, writes: boolean, since: number): void {
  if (writer !== null && writer.id > since) task.dependOn(writer);
  if (writes) for (let i = readers.length - 1; i >= 0 && readers[i].id > since; i--) task.dependOn(readers[i]);
}
