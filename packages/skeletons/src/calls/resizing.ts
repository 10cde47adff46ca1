import { invalid } from '@orrery/core/errors';
import { type Box, boxOf, type Size } from '../data/box.js';
import { Grid } from '../data/grid.js';
import { checkReshape } from '../data/storage.js';
import { fieldOf, reshaped } from '../terms/rearrangement.js';
import { filled, given } from '../terms/term.js';
import type { Placement } from '../types.js';
import { Call, gridKey, type Subject } from './call.js';

/** A grid of another size, filled by `write`. Only a part of `capacity` columns is in use, if that is given. */
export function rebuilt(grid: Grid, size: Size, write: (fresh: Grid) => void, capacity = size.cols): Grid {
  const fresh = Grid.unwritten(grid.rt, { ...grid.shape, ...size, cols: capacity }).view(boxOf(size));
  return fresh.orDispose(() => write(fresh));
}

/** Copies a box of one grid to a place in another. */
export function copyBox(from: Grid, box: Box, to: Grid, place: Pick<Box, 'top' | 'left'> = box): void {
  to.view({ ...box, top: place.top, left: place.left }).assign(from.view(box).stored(), {});
}

/** Keeps the top left corner, and gives new elements the value `fill`. */
export function resized(grid: Grid, size: Size, fill: unknown): Grid {
  const { type, rows, cols } = grid.shape;
  const value = given('The fill value of resize', type, fill);
  const kept = boxOf({ rows: Math.min(rows, size.rows), cols: Math.min(cols, size.cols) });
  const right = { ...kept, left: kept.cols, cols: size.cols - kept.cols };
  const below = { ...boxOf(size), top: kept.rows, rows: size.rows - kept.rows };
  return rebuilt(grid, size, (fresh) => {
    copyBox(grid, kept, fresh);
    for (const box of [right, below]) fresh.view(box).assign(filled(box, type, value), {});
  });
}

export function reshape(subject: Subject, rank: number, size: Size, options?: Placement): Grid {
  const call = Call.on(subject, 'reshape', options);
  const term = subject[gridKey].term(call.plan);
  checkReshape(term, size);
  return call.result(rank, reshaped(term, size));
}

export function unzip(subject: Subject): Grid[] {
  const [call, grid] = [Call.on(subject, 'unzip'), subject[gridKey]];
  const { type, rank } = grid.shape;
  if (typeof type === 'string') throw invalid('The elements of unzip', 'tuples', type);
  return type.map((_, field) => call.result(rank, fieldOf(grid.term(call.plan), field)));
}
