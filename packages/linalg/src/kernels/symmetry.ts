import type { Real } from './dialect.js';
import { routinesFor } from './routines.js';
import type { Place, Window } from './window.js';

/** The distance from 1 to the next number. */
export const epsilon: Readonly<Record<Real, number>> = { f32: 2 ** -23, f64: 2 ** -52 };

/** Two entries that should be equal: `value` at `(row, col)`, and `mirror` at `(col, row)`. */
export interface Asymmetry {
  readonly row: number;
  readonly col: number;
  readonly value: number;
  readonly mirror: number;
}

/**
 * Whether two mirrored entries differ by no more than the rounding of a computed matrix. No entry of a positive
 * definite matrix exceeds the geometric mean of its two diagonal entries, so that is the scale.
 */
export function nearlyEqual(
  type: Real,
  value: number,
  mirror: number,
  rowDiagonal: number,
  colDiagonal: number,
): boolean {
  const scale = Math.sqrt(Math.abs(rowDiagonal)) * Math.sqrt(Math.abs(colDiagonal));
  return Math.abs(value - mirror) <= 64 * epsilon[type] * scale;
}

/** The four blocks of a matrix at two ranges of rows and the same ranges of columns. They may all be one block. */
export interface Mirrored {
  readonly lower: Window;
  readonly upper: Window;
  /** The diagonal block in the rows of `lower`. */
  readonly beside: Window;
  /** The diagonal block in the columns of `lower`. */
  readonly above: Window;
}

/** The first entry of `lower` that `upper` does not mirror, if there is one. */
export function findAsymmetry(
  type: Real,
  place: Place,
  { lower, upper, beside, above }: Mirrored,
): Asymmetry | undefined {
  const routines = routinesFor(type, place.memory);
  const { lanes } = routines.dialect;
  const direct = lower.direct && upper.direct;
  const squares = Math.floor(lower.cols / lanes);
  for (let first = 0; first < lower.rows; first += lanes) {
    const end = Math.min(lower.rows, first + lanes);
    const same =
      direct &&
      end - first === lanes &&
      !routines.differs(lower.address(first, 0), lower.pitch, upper.address(0, first), upper.pitch, squares);
    for (let row = first; row < end; row++) {
      for (let col = same ? squares * lanes : 0; col < lower.cols; col++) {
        const value = lower.data[lower.index(row, col)];
        const mirror = upper.data[upper.index(col, row)];
        if (value === mirror) continue;
        if (nearlyEqual(type, value, mirror, beside.data[beside.index(row, row)], above.data[above.index(col, col)]))
          continue;
        return { row, col, value, mirror };
      }
    }
  }
  return undefined;
}
