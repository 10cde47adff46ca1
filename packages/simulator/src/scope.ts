import {
  block,
  checkOptions,
  type Codelet,
  codelet,
  type Engine,
  type Handle,
  invalid,
  matrix,
  type Mode,
  type Operand,
  Scope,
  type Task,
  type TaskOptions,
  variable,
  vector,
} from '@orrery/core';
import type { Scheduler, VirtualClock } from '@orrery/scheduler/simulation';
import { type Cost, costOn, type Costs } from './costs.js';
import { type Device, microseconds } from './machine.js';

/** A task that needs no codelet. The rest of its fields are the options of `submit`. */
export interface TaskSpec extends TaskOptions {
  /** Tasks of one codelet share their models. The default is "task". */
  readonly codelet?: string;
  /** It cannot run on a device that a table leaves out. */
  readonly costUs: Cost;
  /** Dense handles, or pieces of them. Use 32-bit types for a task that a WebGPU worker may run. */
  readonly data?: readonly (readonly [handle: Handle, mode: Mode])[];
}

const operands = { vector, matrix, block, variable } as Record<string, unknown> as Record<
  string,
  (type: string, mode: Mode) => Operand
>;
const nothing = () => {};

/** What a simulated program is given: a scope like a runtime's, whose handles have sizes but no values. */
export class Simulation extends Scope {
  readonly #engine: Engine;
  readonly #clock: VirtualClock;
  readonly #costs: Costs;
  readonly #devices: readonly Device[];
  readonly #codelets = new Map<string, Codelet>();

  /** For the simulator's use. */
  constructor(
    parts: { engine: Engine; clock: VirtualClock; costs: Costs; devices: readonly Device[] },
    /** The trees and contexts, as on a runtime. */
    readonly scheduler: Scheduler,
  ) {
    super(parts.engine);
    ({ engine: this.#engine, clock: this.#clock, costs: this.#costs, devices: this.#devices } = parts);
  }

  /** The virtual clock, which starts at 0. */
  get nowUs(): number {
    return this.#clock.now();
  }

  /** Resolves once so much virtual time has passed. */
  sleep(us: number): Promise<void> {
    const time = this.nowUs + microseconds('The argument of sleep()', us);
    return new Promise((resolve) => this.#clock.at(time, resolve));
  }

  /** Submits a task by its description. */
  task(spec: TaskSpec): Task {
    if (typeof spec !== 'object' || spec === null) throw invalid('The argument of task()', 'an object', spec);
    const { codelet: name = 'task', costUs, data = [], ...options } = spec;
    const kinds = this.#kindsFor(name, costUs);
    const handles: Record<string, Handle> = {};
    let signature = `${kinds} ${name}`;
    if (!Array.isArray(data)) throw invalid(`"data" of task "${name}"`, 'a list of [handle, mode]', data);
    for (let i = 0; i < data.length; i++) {
      const handle = data[i]?.[0];
      if (!Object.hasOwn(operands, handle?.layout))
        throw invalid(`"data" of task "${name}"`, 'a list of [dense handle, mode]', data[i]);
      handles[`d${i}`] = handle;
      signature += `\n${handle.layout} ${handle.type} ${data[i][1]}`;
    }
    let defined = this.#codelets.get(signature);
    if (defined === undefined) this.#codelets.set(signature, (defined = define(name, kinds, data)));
    const { nextId } = this.#engine.graph;
    const { described } = this.#costs;
    while (described.length < nextId) described.push(undefined);
    described[nextId] = costUs;
    try {
      return this.submit(defined, handles as never, undefined as never, options);
    } catch (error) {
      described[nextId] = undefined;
      throw error;
    }
  }

  /** 1 for CPU workers and 2 for WebGPU ones. */
  #kindsFor(name: string, cost: Cost): number {
    if (typeof cost !== 'object' || cost === null) return microseconds(`"costUs" of task "${name}"`, cost) >= 0 ? 3 : 0;
    let kinds = 0;
    for (const device of this.#devices) if (costOn(cost, device) !== undefined) kinds |= device.kind === 'cpu' ? 1 : 2;
    if (kinds === 0)
      checkOptions(
        `"costUs" of task "${name}"`,
        cost,
        this.#devices.map((device) => device.name),
      );
    if (kinds === 0)
      throw invalid(`"costUs" of task "${name}"`, 'a number, or a table with a cost for some device', cost);
    return kinds;
  }
}

function define(name: string, kinds: number, data: NonNullable<TaskSpec['data']>): Codelet {
  return codelet({
    name,
    data: Object.fromEntries(data.map(([{ layout, type }, mode], i) => [`d${i}`, operands[layout](type, mode)])),
    cpu: kinds & 1 ? nothing : undefined,
    webgpu: kinds & 2 ? { code: '', workgroups: 1 } : undefined,
  }) as Codelet;
}
