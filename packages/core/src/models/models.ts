import type { DefinedCodelet } from '../codelet/codelet.js';
import type { Worker } from '../dispatch/worker.js';
import type { TaskNode } from '../tasks/task.js';
import { Pace } from './pace.js';

/** What is known of a codelet's tasks of one size. */
export class Footprint {
  readonly pace = new Pace();

  /** The predicted microseconds, or NaN. */
  length(_task: TaskNode, worker: Worker, _implementation: number): number {
    return this.pace.on(worker.device);
  }

  /** Called for every task that succeeds, so it must cost only nanoseconds. */
  record(_task: TaskNode, _worker: Worker, _us: number): void {}
}

export class CodeletModel {
  readonly #footprints = new Map<number, Footprint>();

  /** Called for every submission, so it must cost only nanoseconds. */
  footprintOf(task: TaskNode): Footprint {
    let key = 0;
    for (const region of task.regions) key = (Math.imul(key, 31) + region.shapeHash) | 0;
    let footprint = this.#footprints.get(key);
    if (footprint === undefined) this.#footprints.set(key, (footprint = new Footprint()));
    return footprint;
  }
}

/** The performance models of one engine. */
export class Models {
  readonly #devices: string[] = [];

  /** A small index for a kind of device. Workers with the same key share their models. */
  device(key: string): number {
    if (!this.#devices.includes(key)) this.#devices.push(key);
    return this.#devices.indexOf(key);
  }

  of(_codelet: DefinedCodelet): CodeletModel {
    return new CodeletModel();
  }
}
