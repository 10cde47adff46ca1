import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Random } from '../random.js';
import { allCuts, denseMatrices, least, sum, tilesOf, toCsr, toDense } from '../testing/brute-force.js';
import { rectilinearAlgorithms } from './algorithms.js';
import { branchAndBound } from './exact.js';
import { LoadMatrix } from './load-matrix.js';
import { matrixOrders, reorder } from './ordering.js';
import { Budget, uniform } from './problem.js';
import { fewestParts, rectilinear } from './rectilinear.js';
import { tileReport } from './report.js';
import { evaluated } from './tiles.js';
import { sample, toWorkload } from './workload.js';

const counts = (max) => fc.integer({ min: 1, max });
const squares = (side) => denseMatrices(side, { square: true });
const maxTile = (tiles) => Math.max(...tiles.flat());
const maxTriple = (L) =>
  Math.max(...L.flatMap((_, i) => L.flatMap((_, k) => L.map((_, j) => L[i][k] + L[k][j] + L[i][j]))));

function optimum(cells, [rows, cols], symmetric, objective = maxTile) {
  const colChoices = allCuts(cells[0].length, cols);
  const values = allCuts(cells.length, rows).flatMap((rowCuts) =>
    (symmetric ? [rowCuts] : colChoices).map((colCuts) => objective(tilesOf(cells, rowCuts, colCuts))),
  );
  return least(values);
}

function skewed(size, perRow) {
  const random = new Random(5);
  const rowPtr = [0];
  const colIndex = [];
  for (let i = 0; i < size; rowPtr[++i] = colIndex.length) {
    for (let k = 0; k < perRow * Math.sqrt(size / (i + 9)); k++) colIndex.push(Math.floor(size * random.next() ** 2));
  }
  return { rows: size, cols: size, rowPtr, colIndex, values: colIndex.map(() => random.next() - 0.5) };
}

test.each(rectilinearAlgorithms)('%s gives valid cuts and reports their true loads', (algorithm) => {
  const flags = fc.record({ symmetric: fc.boolean(), weighted: fc.boolean(), upperTriangle: fc.boolean() });
  const property = fc.property(
    squares(8),
    counts(9),
    flags,
    fc.constantFrom(...matrixOrders),
    (whole, parts, on, order) => {
      const cells = whole.map((row) => row.map((value) => -value / 3));
      const symmetric = on.symmetric && algorithm !== 'nicol';
      const result = rectilinear(toCsr(cells), { ...on, symmetric, parts, algorithm, order, steps: 300 });
      const { rowCuts, colCuts, rowOrder = [...cells.keys()] } = result;
      for (const cuts of [rowCuts, colCuts]) {
        expect([cuts.length, cuts[0], cuts.at(-1)]).toEqual([parts + 1, 0, cells.length]);
        expect(cuts).toEqual(cuts.toSorted((a, b) => a - b));
        expect(new Set(cuts).size).toBe(Math.min(parts, cells.length) + 1);
      }
      if (symmetric || algorithm.includes('-a-')) expect(colCuts).toEqual(rowCuts);
      const weigh = (value) => (on.weighted ? Math.abs(value) : Number(value !== 0));
      const loads = [...rowOrder].map((row, i) =>
        [...rowOrder].map((col, j) => (on.upperTriangle && j < i ? 0 : weigh(cells[row][col]))),
      );
      const tiles = tilesOf(loads, rowCuts, colCuts);
      const close = (values) => values.map((value) => expect.closeTo(value, 9));
      expect(result.tileLoads.flat()).toEqual(close(tiles.flat()));
      expect(result.rowMaxima).toEqual(close(tiles.map((row) => Math.max(...row))));
      expect(result.colMaxima).toEqual(close(tiles.map((_, j) => Math.max(...tiles.map((row) => row[j])))));
      expect(result.imbalance).toBeCloseTo((maxTile(tiles) * parts * parts) / sum(tiles.flat()) || 1, 9);
      expect(result.lowerBound).toBeLessThanOrEqual(result.maxLoad);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 80 });
});

test.each([
  ['any cuts', denseMatrices(7), false, 'max-tile'],
  ['symmetric cuts', squares(10), true, 'max-tile'],
  ['three tiles', squares(8), true, 'three-tile'],
])('exact equals brute force for %s, and its bound holds when it is cut short', (_, matrices, symmetric, objective) => {
  const property = fc.property(matrices, counts(4), counts(3), fc.nat(6), (cells, rows, other, steps) => {
    const parts = [rows, symmetric ? rows : other];
    const threeTile = objective === 'three-tile';
    const expected = optimum(cells, parts, symmetric, threeTile ? maxTriple : maxTile);
    const options = { parts, symmetric, objective, algorithm: 'exact', weighted: true };
    expect(rectilinear(toCsr(cells), options)).toMatchObject({
      objectiveLoad: expected,
      lowerBound: expected,
      optimal: true,
    });
    // The search alone, without the heuristics that usually hand it the optimum.
    const problem = {
      matrix: new LoadMatrix(toCsr(cells)),
      parts: { rows, cols: parts[1] },
      symmetric,
      threeTile,
      goal: 0,
    };
    const search = (nodes) => branchAndBound(problem, evaluated(problem, uniform(problem)), new Budget(nodes));
    expect(search(Infinity)).toMatchObject({ load: expected, bound: expected });
    expect(search(steps).bound).toBeLessThanOrEqual(expected);
  });
  fc.assert(property, { seed: 2, numRuns: 120 });
});

test('exact stops at its time limit with a bound, and proves optima of fractional weights', () => {
  const cut = rectilinear(skewed(300, 4), { parts: 16, algorithm: 'exact', timeLimit: 20 });
  expect(cut.optimal).toBe(false);
  expect(cut.lowerBound).toBeGreaterThanOrEqual(cut.totalLoad / 256);
  const cells = toDense(skewed(9, 3)).map((row) => row.map(Math.abs));
  const solved = rectilinear(toCsr(cells), { parts: 3, algorithm: 'exact', weighted: true });
  expect(solved).toMatchObject({ optimal: true, maxLoad: expect.closeTo(optimum(cells, [3, 3], false), 12) });
});

test('both forms of probe-a-load give the same cuts', () => {
  const matrices = fc.oneof(
    squares(12).map((cells) => toCsr(cells)),
    fc.constant(skewed(1600, 1)),
  );
  const property = fc.property(matrices, counts(7), fc.boolean(), (matrix, parts, weighted) => {
    const cuts = (algorithm) => rectilinear(matrix, { parts, weighted, algorithm }).rowCuts;
    expect(cuts('ordered-probe-a-load')).toEqual(cuts('probe-a-load'));
  });
  fc.assert(property, { seed: 3 });
});

test('with one part along an axis, nicol is optimal', () => {
  const property = fc.property(denseMatrices(8), counts(4), fc.boolean(), (cells, count, byRows) => {
    const parts = byRows ? [count, 1] : [1, count];
    expect(rectilinear(toCsr(cells), { parts, weighted: true }).maxLoad).toBe(optimum(cells, parts, false));
  });
  fc.assert(property, { seed: 4 });
});

test('on a matrix too large for a table, best beats nicol and repeats itself', () => {
  const matrix = skewed(5000, 1);
  const run = () => rectilinear(matrix, { parts: [8, 11], algorithm: 'best', steps: 30_000 });
  const result = run();
  expect(result.maxLoad).toBeLessThan(rectilinear(matrix, { parts: [8, 11] }).maxLoad);
  expect(run()).toEqual(result);
  expect(result).toMatchObject(tileReport(matrix, result));
});

test('subgradient comes near the optimum of the three-tile objective', () => {
  const matrix = skewed(200, 4);
  const run = (algorithm) => rectilinear(matrix, { parts: 3, objective: 'three-tile', algorithm, upperTriangle: true });
  const result = run('subgradient');
  expect(result.objectiveLoad).toBe(maxTriple(result.tileLoads));
  expect(result.objectiveLoad).toBeLessThan(1.03 * run('exact').lowerBound);
});

test('fewestParts meets its target, with exact in the fewest parts possible', () => {
  const property = fc.property(
    squares(6),
    fc.nat(80),
    fc.constantFrom(...rectilinearAlgorithms),
    (cells, extra, algorithm) => {
      const maxLoad = maxTile(cells) + extra;
      const { parts, rowCuts, colCuts } = fewestParts(toCsr(cells), {
        maxLoad,
        algorithm,
        weighted: true,
        steps: 1000,
      });
      expect(maxTile(tilesOf(cells, rowCuts, colCuts))).toBeLessThanOrEqual(maxLoad);
      if (algorithm === 'exact' && parts > 1)
        expect(optimum(cells, [parts - 1, parts - 1], false)).toBeGreaterThan(maxLoad);
    },
  );
  fc.assert(property, { seed: 5, numRuns: 200 });
});

test('a sample is seeded, sized by its error, and gives nearly as good cuts', () => {
  const matrix = skewed(2000, 40);
  const run = (sparsify, seed?) => rectilinear(matrix, { parts: 4, sparsify, seed });
  expect(run({ probability: 0.1 }, 7)).toEqual(run({ probability: 0.1 }, 7));
  expect(run({ probability: 0.1 }, 8).rowCuts).not.toEqual(run({ probability: 0.1 }, 7).rowCuts);
  expect(run({ error: 0.03 }).totalLoad).toBe(matrix.colIndex.length);
  expect(run({ error: 0.03 }).maxLoad).toBeLessThan(1.09 * run(undefined).maxLoad);
  const kept = (sparsify) => sample(toWorkload('a test', matrix, {}), sparsify, 16).total;
  expect(kept({ probability: 0.1 }) / matrix.colIndex.length).toBeCloseTo(0.1, 2);
  expect(kept({ error: 0.1 }) / (16 / 0.1 ** 2)).toBeCloseTo(1, 1);
});

test('rcm recovers a shuffled band, and the degree orders sort', () => {
  const band = Array.from({ length: 60 }, (_, i) =>
    Array.from({ length: 60 }, (_, j) => Number(j === i + 1 && i !== 29)),
  );
  const width = (matrix) => Math.max(...toDense(matrix).flatMap((row, i) => row.map((v, j) => v * Math.abs(i - j))));
  const shuffled = reorder(toCsr(band), 'random', { seed: 3 });
  expect(width(shuffled)).toBeGreaterThan(30);
  expect(width(reorder(shuffled, 'rcm'))).toBe(1);
  const wide = toCsr([
    [0, 5, 0],
    [1, 2, 0],
  ]);
  expect(toDense(reorder(wide, 'degree-descending'))).toEqual([
    [2, 1, 0],
    [5, 0, 0],
  ]);
  expect(toDense(reorder(wide, 'degree-ascending'))).toEqual([
    [0, 0, 5],
    [0, 1, 2],
  ]);
});

test.each(rectilinearAlgorithms)('%s takes a matrix without rows', (algorithm) => {
  const empty = { rows: 0, cols: 0, rowPtr: [0], colIndex: [] };
  expect(rectilinear(empty, { parts: 2, algorithm })).toMatchObject({ rowCuts: [0, 0, 0], maxLoad: 0, imbalance: 1 });
});

const [wide, square] = [toCsr([[1, 9]]), toCsr([[1]])];
test.each([
  [() => rectilinear(wide, { parts: 2, algorithm: 'probe-a-load' }), /square matrix/],
  [() => rectilinear(square, { parts: 2, algorithm: 'nicol', symmetric: true }), /refine-a-cut/],
  [() => rectilinear(square, { parts: [2, 3], symmetric: true }), /as many parts/],
  [() => rectilinear(square, { parts: 2, algorithm: 'nicol', objective: 'three-tile' }), /three-tile/],
  [() => rectilinear(square, { parts: 0 }), /parts/],
  [() => rectilinear(square, { parts: 1e9 }), /TOO_LARGE/],
  [() => rectilinear(square, { parts: 2, algorithm: 'nichol' }), /one of 'uniform'/],
  [() => rectilinear(square, { parts: 2, sparsify: { probability: 0 } }), /above 0/],
  [() => rectilinear({ ...square, values: [NaN] }, { parts: 2, weighted: true }), /finite/],
  [() => rectilinear({ ...square, rowPtr: [0, 2] }, { parts: 2 }), /not valid CSR/],
  [() => fewestParts(wide, { maxLoad: 8, weighted: true }), /UNREACHABLE_LOAD.*weighs 9/],
  [() => tileReport(wide, { rowCuts: [0, 1], colCuts: [0, 1] }), /colCuts\[1\]/],
])('bad input is refused: %#', (call, message) => expect(call).toThrow(message));
