/** Two-dimensional prefix sums, unchecked: `before(row, col)` is the load above `row` and left of `col`. */
export interface CornerSums {
  before(row: number, col: number): number;
}

export const sumOf = (sums: CornerSums, top: number, bottom: number, left: number, right: number): number =>
  sums.before(bottom, right) - sums.before(top, right) - (sums.before(bottom, left) - sums.before(top, left));

/** Every corner sum in one row-major array, for queries in constant time. */
export class CornerTable implements CornerSums {
  readonly width: number;
  readonly sums: Float64Array;

  /** `fill` adds each cell's load at `(row + 1) * width + col + 1`. */
  constructor(rows: number, cols: number, fill: (cells: Float64Array, width: number) => void) {
    const width = (this.width = cols + 1);
    const sums = (this.sums = new Float64Array((rows + 1) * width));
    fill(sums, width);
    for (let start = width; start < sums.length; start += width) {
      for (let at = start, inRow = 0; at < start + width; at++) sums[at] = sums[at - width] + (inRow += sums[at]);
    }
  }

  before(row: number, col: number): number {
    return this.sums[row * this.width + col];
  }
}
