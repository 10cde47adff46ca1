import type { ChartData, ChartRow } from '../src/report/chart-data.js';

const HEIGHTS = { worker: 30, link: 18, host: 18, critical: 18 };
export const AXIS_HEIGHT = 24;
export const QUEUE_HEIGHT = 44;

/** How many of some sorted values are at most `limit`. */
export function countUpTo(sorted: ArrayLike<number>, limit: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A row of bars, with the sums that let a frame cost as much as its pixels, however many bars there are. */
export class Row {
  /** The latest end among the bars up to each. */
  readonly reach: Float64Array;
  /** The total length of the bars before each. */
  readonly busy: Float64Array;
  /** How many of the bars before each are on the critical path. */
  readonly critical: Uint32Array;

  constructor(
    readonly bars: ChartRow,
    readonly top: number,
    readonly height: number,
    critical: ReadonlySet<number>,
  ) {
    const { startUs, lengthUs, item, kind } = bars;
    this.reach = new Float64Array(item.length);
    this.busy = new Float64Array(item.length + 1);
    this.critical = new Uint32Array(item.length + 1);
    for (let i = 0; i < item.length; i++) {
      this.reach[i] = Math.max(this.reach[i - 1] ?? -Infinity, startUs[i] + lengthUs[i]);
      this.busy[i + 1] = this.busy[i] + lengthUs[i];
      this.critical[i + 1] = this.critical[i] + Number(kind !== 'link' && critical.has(item[i]));
    }
  }

  /** The bar at a time, or the nearest within `slackUs`, or -1. */
  barAt(us: number, slackUs: number): number {
    const { startUs } = this.bars;
    const next = countUpTo(startUs, us);
    const before = next === 0 ? Infinity : us - this.reach[next - 1];
    const after = (startUs[next] ?? Infinity) - us;
    if (Math.min(before, after) > slackUs) return -1;
    if (after < before) return next;
    let bar = next - 1;
    while (startUs[bar] + this.bars.lengthUs[bar] < Math.min(us, this.reach[next - 1])) bar--;
    return bar;
  }
}

export interface Place {
  readonly row: Row;
  readonly startUs: number;
  readonly endUs: number;
}

/** The run, laid out in rows. */
export class Model {
  readonly rows: Row[] = [];
  readonly critical: ReadonlySet<number>;
  readonly queuesTop: number;
  readonly #rowOf: (Row | undefined)[];
  readonly #barOf: Uint32Array;
  #successors: number[][] | undefined;

  constructor(readonly data: ChartData) {
    this.critical = new Set(data.criticalPath);
    this.#rowOf = new Array(data.tasks.id.length);
    this.#barOf = new Uint32Array(data.tasks.id.length);
    const shrink = Math.max(0.2, Math.min(1, 20 / data.rows.length));
    let top = AXIS_HEIGHT;
    for (const bars of data.rows) {
      const height = bars.kind === 'worker' ? Math.round(HEIGHTS.worker * shrink) : HEIGHTS[bars.kind];
      const row = new Row(bars, top, height, this.critical);
      this.rows.push(row);
      top += height;
      if (bars.kind === 'link' || bars.kind === 'critical') continue;
      bars.item.forEach((task, bar) => {
        this.#rowOf[task] = row;
        this.#barOf[task] = bar;
      });
    }
    this.queuesTop = top + 6;
  }

  nameOf(task: number): string {
    return this.data.names[this.data.tasks.name[task]];
  }

  /** Where a task last ran. One that had not ended has no place. */
  placeOf(task: number): Place | undefined {
    const row = this.#rowOf[task];
    if (row === undefined) return undefined;
    const startUs = row.bars.startUs[this.#barOf[task]];
    return { row, startUs, endUs: startUs + row.bars.lengthUs[this.#barOf[task]] };
  }

  successorsOf(task: number): readonly number[] {
    if (this.#successors === undefined) {
      const successors: number[][] = (this.#successors = []);
      this.data.tasks.after.forEach((after, next) => after.forEach((before) => (successors[before] ??= []).push(next)));
    }
    return this.#successors[task] ?? [];
  }

  /** The next task after `from` with this id, or with this text in its name; or -1. */
  find(text: string, from: number): number {
    const { tasks, names } = this.data;
    const byId = /^#?\d+$/.test(text) ? tasks.id.indexOf(Number(text.replace('#', ''))) : -1;
    if (byId >= 0) return byId;
    const matches = names.map((name) => name.toLowerCase().includes(text.toLowerCase()));
    for (let step = 1; step <= tasks.id.length; step++) {
      const task = (from + step) % tasks.id.length;
      if (matches[tasks.name[task]] || matches[tasks.codelet[task]]) return task;
    }
    return -1;
  }
}
