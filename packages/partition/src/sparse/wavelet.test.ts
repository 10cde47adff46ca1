import fc from 'fast-check';
import { expect, test } from 'vitest';
import { denseMatrices, tilesOf, toCsr } from '../testing/brute-force.js';
import { WaveletSums } from './wavelet.js';

test('every corner sum equals the sum of the cells, as counts and as weights', () => {
  const full = fc.constantFrom(8, 16).map((side) => Array.from({ length: side }, () => new Array(side).fill(2)));
  const property = fc.property(fc.oneof(denseMatrices(18), full), fc.boolean(), (cells, weighted) => {
    const { rows, cols, rowPtr, colIndex, values } = toCsr(cells);
    const sums = new WaveletSums(cols, rowPtr, colIndex, weighted ? values : undefined);
    const loads = weighted ? cells : cells.map((row) => row.map(Math.sign));
    const corners = (at) =>
      Array.from({ length: rows + 1 }, (_, i) => Array.from({ length: cols + 1 }, (_, j) => at(i, j)));
    expect(corners((i, j) => sums.before(i, j))).toEqual(corners((i, j) => tilesOf(loads, [0, i], [0, j])[0][0]));
  });
  fc.assert(property, { seed: 1 });
});
