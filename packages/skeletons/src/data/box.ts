/** A rectangle of elements. A vector is one row. */
export interface Box {
  readonly top: number;
  readonly left: number;
  readonly rows: number;
  readonly cols: number;
}

export type Size = Pick<Box, 'rows' | 'cols'>;

export const boxOf = ({ rows, cols }: Size): Box => ({ top: 0, left: 0, rows, cols });
export const span = (start: number, end: number): Box => ({ top: 0, left: start, rows: 1, cols: end - start });
export const area = ({ rows, cols }: Size): number => rows * cols;
export const sameSize = (a: Size, b: Size): boolean => a.rows === b.rows && a.cols === b.cols;
export const sameBox = (a: Box, b: Box): boolean => a.top === b.top && a.left === b.left && sameSize(a, b);
export const flipped = ({ top, left, rows, cols }: Box): Box => ({ top: left, left: top, rows: cols, cols: rows });

/** `inner`, which is given relative to `outer`, in the coordinates of `outer`'s parent. */
export const inside = (outer: Box, inner: Box): Box => ({
  ...inner,
  top: outer.top + inner.top,
  left: outer.left + inner.left,
});

/** The smallest box that holds both. */
export function around(a: Box, b: Box): Box {
  if (area(a) === 0 || area(b) === 0) return area(a) === 0 ? b : a;
  const [top, left] = [Math.min(a.top, b.top), Math.min(a.left, b.left)];
  const [bottom, right] = [Math.max(a.top + a.rows, b.top + b.rows), Math.max(a.left + a.cols, b.left + b.cols)];
  return { top, left, rows: bottom - top, cols: right - left };
}
