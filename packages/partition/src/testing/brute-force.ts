import fc from 'fast-check';

/** Every non-decreasing list of `parts + 1` cuts from `from` to `n`. */
export function allCuts(n: number, parts: number, from = 0): number[][] {
  if (parts === 1) return [[from, n]];
  const rests = Array.from({ length: n - from + 1 }, (_, step) => allCuts(n, parts - 1, from + step));
  return rests.flat().map((rest) => [from, ...rest]);
}

export const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
export const least = (values: number[]) => values.reduce((a, b) => Math.min(a, b), Infinity);

/** The sums of the tiles of a dense matrix, by looking at every cell. */
export function tilesOf(dense: number[][], rowCuts: number[], colCuts: number[]): number[][] {
  const tile = (i: number, j: number) =>
    sum(dense.slice(rowCuts[i], rowCuts[i + 1]).map((row) => sum(row.slice(colCuts[j], colCuts[j + 1]))));
  return rowCuts.slice(1).map((_, i) => colCuts.slice(1).map((_, j) => tile(i, j)));
}

export function toCsr(dense: number[][], cols = dense[0].length) {
  const entries = dense.map((row) => row.flatMap((value, col) => (value === 0 ? [] : [{ col, value }])));
  const rowPtr = new Uint32Array(dense.length + 1);
  entries.forEach((row, i) => (rowPtr[i + 1] = rowPtr[i] + row.length));
  const colIndex = Uint32Array.from(entries.flat(), ({ col }) => col);
  return { rows: dense.length, cols, rowPtr, colIndex, values: Float64Array.from(entries.flat(), (e) => e.value) };
}

export function toDense({ rows, cols, rowPtr, colIndex, values }): number[][] {
  const dense = Array.from({ length: rows }, () => new Array(cols).fill(0));
  for (let i = 0; i < rows; i++) for (let k = rowPtr[i]; k < rowPtr[i + 1]; k++) dense[i][colIndex[k]] += values[k];
  return dense;
}

export const loadValue = fc.oneof(fc.constant(0), fc.nat(3), fc.nat(40));
export const listOf = <T>(item: fc.Arbitrary<T>, length: number) =>
  fc.array(item, { minLength: length, maxLength: length });

export const denseMatrices = (maxSide: number, { square = false, cell = loadValue } = {}) =>
  listOf(fc.integer({ min: 1, max: maxSide }), 2).chain(([rows, cols]) =>
    listOf(listOf(cell, square ? rows : cols), rows),
  );
