import { wholeNumber } from '@orrery/core/errors';
import { OrreryError, type Scope, type VectorHandle } from '@orrery/runtime';
import { WORKSPACE_BYTES } from './kernels/workspace.js';

/** Tiles of a multiple of this are whole register blocks on every engine, and whole cache lines. */
const GRAIN = 48;
/** Larger tiles run no faster, and leave workers idle for longer at the end. */
const LARGEST = 480;
const SMALLEST = 96;
const MAX_TASKS = 2 ** 22;

/** The side of a tile: the caller's choice, or else the usable size nearest to `ideal`. */
export function tileSize(caller: string, chosen: number | undefined, ideal: number): number {
  if (chosen !== undefined) return wholeNumber(`"tile" of ${caller}`, chosen, 1);
  return Math.min(LARGEST, Math.max(SMALLEST, Math.round(ideal / GRAIN) * GRAIN));
}

/** Cuts at each multiple of `tile`, so that all tiles but the last have one shape and share a performance model. */
export function cutsOf(size: number, tile: number): number[] {
  return Array.from({ length: Math.max(1, Math.ceil(size / tile)) + 1 }, (_, i) => Math.min(size, i * tile));
}

export function checkTaskCount(caller: string, tile: number, tasks: number): void {
  if (tasks <= MAX_TASKS) return;
  const message = `${caller} would submit ${Math.ceil(tasks)} tasks with tiles of ${tile}, and the most is ${MAX_TASKS}.`;
  throw new OrreryError('ERR_ORRERY_TOO_LARGE', `${message} Pass a larger "tile".`);
}

/** The packing space of the tile kernels. */
export const scratchFor = (scope: Scope): VectorHandle<'u32'> =>
  scope.vector('u32', WORKSPACE_BYTES / 4, { zeroed: false });

/** The workers to make tasks for. An emulated device gets next to none, unless it is all there is. */
export function workerCount({ workers }: Scope): number {
  return workers.filter(({ software }) => !software).length || workers.length;
}
