import fc from 'fast-check';
import { expect, test } from 'vitest';
import { partition1d } from '../chain/partition.js';
import { allCuts, denseMatrices, least, sum, tilesOf, toCsr } from '../testing/brute-force.js';
import { hybrid } from './hybrid.js';
import { jagged, optimalJagged, optimalMWayJagged } from './jagged.js';
import { partition2d, partition2dAlgorithms } from './partition.js';
import { prefixSums2d, toRegion } from './prefix-sums.js';
import { heaviest } from './region.js';

const algorithms = fc.constantFrom(...partition2dAlgorithms);
const axes = fc.constantFrom('best', 'longest', 'rows', 'cols');
const counts = (max) => fc.integer({ min: 1, max });
const loadOf = (cells, { origin: [i, j], shape: [rows, cols] }) => tilesOf(cells, [i, i + rows], [j, j + cols])[0][0];

function expectCover(cells, parts, { boxes, loads, maxLoad }) {
  const covered = cells.map((row) => row.map(() => 0));
  for (const { origin, shape } of boxes) {
    expect(shape[0] * shape[1]).toBeGreaterThan(0);
    for (let i = 0; i < shape[0]; i++) for (let j = 0; j < shape[1]; j++) covered[origin[0] + i][origin[1] + j]++;
  }
  expect(covered).toEqual(cells.map((row) => row.map(() => 1)));
  expect(boxes.length).toBe(Math.min(parts, cells.flat().length));
  boxes.forEach((box, k) => expect(loads[k]).toBeCloseTo(loadOf(cells, box), 8));
  expect(maxLoad).toBe(Math.max(...loads));
}

test.each(partition2dAlgorithms)('%s covers each cell once', (algorithm) => {
  const parts = fc.oneof(counts(20), fc.tuple(counts(4), counts(4)));
  const property = fc.property(denseMatrices(9), parts, axes, fc.boolean(), (whole, parts, axis, fractional) => {
    const cells = whole.map((row) => row.map((load) => (fractional ? load / 7 : load)));
    expectCover(cells, parts.length ? parts[0] * parts[1] : parts, partition2d(cells, { parts, algorithm, axis }));
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('any hybrid covers each cell once, and its slow step never hurts', () => {
  const plans = fc.record({
    first: algorithms,
    fast: algorithms,
    firstParts: fc.option(counts(4), { nil: undefined }),
  });
  const property = fc.property(denseMatrices(9), counts(16), plans, algorithms, (cells, extra, plan, slow) => {
    const options = { algorithm: 'hybrid', parts: 3 + extra, ...plan };
    const result = partition2d(cells, { ...options, slow });
    expectCover(cells, options.parts, result);
    expect(result.maxLoad).toBeLessThanOrEqual(partition2d(cells, options).maxLoad);
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
});

test('the hybrid shares processors by load, and redoes only what sets the maximum', () => {
  const region = toRegion('a test', [[30, 30, 30, 30, 5, 5, 5, 5]]);
  const [shares, redone] = [[], []];
  hybrid(region, 7, {
    first: (whole) => whole.split('cols', [0, 4, 8]),
    firstParts: 2,
    fast: (part, count) => (shares.push(count), [part]),
    slow: (part) => (redone.push(part.total), part.split('cols', [0, 1, 2, 3, 4])),
  });
  expect(redone).toEqual([120]);
  // The first has only four cells.
  expect(shares).toEqual([4, 3]);
});

test('the optimal jagged partitions equal brute force', () => {
  const property = fc.property(denseMatrices(6), counts(3), counts(3), (cells, stripes, each) => {
    const cutStripe = (from, to, parts) =>
      least(allCuts(cells[0].length, parts).map((cuts) => Math.max(...tilesOf(cells, [from, to], cuts)[0])));
    const worst = (cuts) => Math.max(...cuts.slice(1).map((to, k) => cutStripe(cuts[k], to, each)));
    const mWay = (from, parts) => {
      if (from === cells.length) return 0;
      const choices = cells
        .slice(from)
        .flatMap((_, rows) =>
          Array.from({ length: parts }, (_, k) =>
            Math.max(cutStripe(from, from + rows + 1, k + 1), mWay(from + rows + 1, parts - k - 1)),
          ),
        );
      return least(choices);
    };
    const run = (algorithm, parts) => partition2d(cells, { algorithm, parts, axis: 'rows' }).maxLoad;
    const region = toRegion('a test', cells);
    expect(heaviest(optimalJagged(region, 'rows', stripes, each))).toBe(
      least(allCuts(cells.length, stripes).map(worst)),
    );
    expect(heaviest(optimalMWayJagged(region, 'rows', stripes + each - 1))).toBe(mWay(0, stripes + each - 1));
    expect(run('m-way-jagged', [stripes, each])).toBeLessThanOrEqual(heaviest(jagged(region, 'rows', stripes, each)));
  });
  fc.assert(property, { seed: 3, numRuns: 80 });
});

test('on a peak, every algorithm is far better than equal tiles', () => {
  const cells = Array.from({ length: 128 }, (_, i) =>
    Array.from({ length: 96 }, (_, j) => 1000 / (8 + Math.hypot(i - 30, j - 20))),
  );
  const sums = prefixSums2d(cells);
  const imbalance = (algorithm) => partition2d(sums, { parts: 16, algorithm }).imbalance;
  expect(imbalance('uniform')).toBeGreaterThan(2);
  expect(imbalance('rectilinear')).toBeLessThan(1.35);
  for (const algorithm of partition2dAlgorithms.slice(2)) expect(imbalance(algorithm), algorithm).toBeLessThan(1.07);
});

test('relaxed bisection finds the uneven split that plain bisection cannot', () => {
  const run = (algorithm) =>
    partition2d(
      [
        [1, 3],
        [1, 3],
        [1, 3],
      ],
      { parts: 4, algorithm, axis: 'cols' },
    ).maxLoad;
  expect(run('relaxed-bisection')).toBe(3);
  expect(run('bisection')).toBeGreaterThan(3);
});

test('views and projections of every form of loads agree with summing cells', () => {
  const property = fc.property(denseMatrices(7), fc.nat(), fc.nat(), (cells, a, b) => {
    const [rows, cols] = [cells.length, cells[0].length];
    const box = { origin: [a % rows, b % cols], shape: [rows - (a % rows), 1 + (a % (cols - (b % cols)))] };
    const inside = cells.slice(box.origin[0]).map((row) => row.slice(box.origin[1], box.origin[1] + box.shape[1]));
    const padded = { data: cells.flatMap((row) => [...row, -1]), rows, cols, stride: cols + 1 };
    for (const loads of [cells, { data: cells.flat(), rows, cols }, padded, toCsr(cells)]) {
      const view = prefixSums2d(loads, { weighted: true }).view(box);
      expect(view.total).toBe(loadOf(cells, box));
      expect(view.project('cols').load(0, 1)).toBe(sum(inside.map((row) => row[0])));
      expect(partition1d(view.project('rows'), inside.length).maxLoad).toBe(Math.max(...inside.map(sum)));
      expect(partition2d(view, { parts: 3 })).toEqual(partition2d(inside, { parts: 3 }));
    }
  });
  fc.assert(property, { seed: 4 });
});

test.each([
  [() => partition2d([[1, -1]], { parts: 2 }), /row 0, column 1/],
  [() => partition2d([[1, 1], [1]], { parts: 2 }), /Row 1/],
  [() => partition2d({ data: [1, 2, 3], rows: 2, cols: 2 }, { parts: 2 }), /must be 4/],
  [() => partition2d([[1]], { parts: 2, slow: 'jagged' }), /needs algorithm/],
  [() => partition2d([[1]], { parts: 1e9 }), /65536/],
  [() => prefixSums2d([[1]]).load({ origin: [0, 0], shape: [2, 1] }), /rows of a box/],
])('bad input is refused: %#', (call, message) => expect(call).toThrow(message));
