import { invalid, OrreryError, wholeNumber } from '@orrery/core/errors';
import type { Scope } from '@orrery/runtime';
import { area, type Box, type Size } from '../data/box.js';
import { checkType, toFields } from '../data/element-types.js';
import { Grid } from '../data/grid.js';
import { checkSize, type DenseHandle, Storage } from '../data/storage.js';
import { loadDense } from '../text/table.js';
import type { Path } from '../text/text-file.js';
import { checkRuntime } from './call.js';

export const sizeFrom = (what: string, rows: unknown, cols: unknown): Size => ({
  rows: wholeNumber(`The number of rows of ${what}`, rows),
  cols: wholeNumber(`The number of columns of ${what}`, cols),
});

export const lengthFrom = (what: string, length: unknown): Size => ({
  rows: 1,
  cols: wholeNumber(`The length of ${what}`, length),
});

/** The box at ranges of rows and columns, each `[start, end]` or else everything. */
export function boxFrom(
  size: Size,
  rows: readonly number[] = [0, size.rows],
  cols: readonly number[] = [0, size.cols],
): Box {
  const top = wholeNumber('The first row of slice', rows?.[0], 0, size.rows);
  const left = wholeNumber('The first column of slice', cols?.[0], 0, size.cols);
  const bottom = wholeNumber('The end of the rows of slice', rows[1], top, size.rows);
  return {
    top,
    left,
    rows: bottom - top,
    cols: wholeNumber('The end of the columns of slice', cols[1], left, size.cols) - left,
  };
}

export const optionalType = (what: string, type: unknown) =>
  type === undefined ? undefined : checkType(`"type" of ${what}`, type);

export function zeros(what: string, rt: Scope, rank: number, type: unknown, size: Size): Grid {
  return Grid.over(
    Storage.allocate(checkRuntime(what, rt), { ...size, rank, type: checkType(`The type of ${what}`, type) }, true),
  );
}

/** A vector, or with `size` a matrix, from data on the host. */
export function fromData(what: string, rt: Scope, data: unknown, wanted: unknown, size?: Size): Grid {
  checkRuntime(what, rt);
  const { type, arrays } = toFields(what, data, optionalType(what, wanted));
  const { length } = arrays[0];
  if (size && area(size) !== length) {
    const message = `${what} needs ${area(size)} elements for ${size.rows} x ${size.cols}, but it was given ${length}.`;
    throw new OrreryError('ERR_ORRERY_SHAPE', message);
  }
  return Grid.over(Storage.from(rt, { type, rank: size ? 2 : 1, rows: 1, cols: length, ...size }, arrays));
}

export function fromHandle(what: string, rt: Scope, layout: 'vector' | 'matrix', handle: DenseHandle): Grid {
  checkRuntime(what, rt);
  if (handle?.layout !== layout) throw invalid(`The handle of ${what}`, `a ${layout} handle`, handle);
  const size =
    handle.layout === 'vector'
      ? { rank: 1, rows: 1, cols: handle.length }
      : { rank: 2, rows: handle.rows, cols: handle.cols };
  checkSize(size);
  const storage = new Storage(rt, { ...size, type: handle.type }, [handle]);
  storage.exposed = storage.foreign = true;
  return Grid.over(storage);
}

export async function fromFile(what: string, rt: Scope, rank: number, path: Path, wanted: unknown): Promise<Grid> {
  checkRuntime(what, rt);
  const { arrays, ...shape } = await loadDense(path, rank, optionalType(what, wanted));
  return Grid.over(Storage.from(rt, { ...shape, rank }, arrays));
}
