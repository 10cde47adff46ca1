import type { BlockHandle, Mode } from '@orrery/runtime';
import type { Simulation } from '@orrery/simulator';
import type { Trace, TraceRegion, TraceTask } from '@orrery/trace';

/** Each new box is compared with the others of its root, so that more take minutes. */
export const MAX_REGIONS = 20_000;

/** The recorded regions, as handles of a simulation. */
export class ReplayData {
  readonly #roots = new Map<number, { whole: BlockHandle; boxes: Map<string, BlockHandle> }>();
  /** For each root, the accesses still to come. */
  readonly #uses = new Map<number, number>();

  /** Without `moves`, the graph says all that matters but for which tasks exclude each other. */
  constructor(
    private readonly trace: Trace,
    private readonly simulation: Simulation,
    private readonly moves: boolean,
  ) {
    if (!moves) return;
    for (const task of trace.tasks) {
      for (const { root } of this.#regionsOf(task)) this.#uses.set(root, (this.#uses.get(root) ?? 0) + 1);
    }
  }

  operandsOf(task: TraceTask): [BlockHandle, Mode][] {
    return task.data.flatMap(([id, mode, ordered]): [BlockHandle, Mode][] => {
      const region = this.trace.regions.get(id)!;
      const empty = [0, 2, 4].some((from) => region.box[from] === region.box[from + 1]);
      if (empty || !ordered || mode === 'order' || mode === 'scratch' || !(this.moves || mode === 'commute')) return [];
      // The tasks that merge a reduction are in the trace, with data of their own.
      return mode === 'redux' ? [] : [[this.#handleOf(region), mode]];
    });
  }

  /** Call once a task is submitted. What is never used again must not take up a device's memory. */
  used(task: TraceTask): void {
    if (!this.moves) return;
    for (const { root } of this.#regionsOf(task)) {
      this.#uses.set(root, this.#uses.get(root)! - 1);
      if (this.#uses.get(root) !== 0) continue;
      this.#roots.get(root)?.whole.dispose();
      this.#roots.delete(root);
    }
  }

  #regionsOf(task: TraceTask): TraceRegion[] {
    return task.data.map(([id]) => this.trace.regions.get(id)!);
  }

  #handleOf({ root, type, shape, box }: TraceRegion): BlockHandle {
    if (!this.#roots.has(root))
      this.#roots.set(root, { whole: this.simulation.block(type, ...shape), boxes: new Map() });
    const { whole, boxes } = this.#roots.get(root)!;
    const key = box.join();
    if (!boxes.has(key)) boxes.set(key, whole.slice([box[0], box[1]], [box[2], box[3]], [box[4], box[5]]));
    return boxes.get(key)!;
  }
}
