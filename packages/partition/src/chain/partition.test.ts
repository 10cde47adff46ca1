import fc from 'fast-check';
import { expect, test } from 'vitest';
import { allCuts, least, listOf, loadValue, sum } from '../testing/brute-force.js';
import { prefixSums } from './loads.js';
import { balancedRowCuts, partition1d, probe, probeCuts } from './partition.js';

const items = fc.array(loadValue, { maxLength: 9 });
const speeds = fc.array(fc.constantFrom(0.3, 1, 2, 7), { minLength: 1, maxLength: 4 });
const workers = fc.oneof(fc.integer({ min: 1, max: 5 }), speeds);
const count = (parts) => parts.length ?? parts;
const worst = (load, cuts, parts) => Math.max(...cuts.slice(1).map((to, p) => load(cuts[p], to) / (parts[p] ?? 1)));
const summing = (weights) => (from, to) => sum(weights.slice(from, to));

test('the partition equals brute force, for every form of loads and for unequal speeds', () => {
  const property = fc.property(items, workers, (weights, parts) => {
    const { length } = weights;
    const sums = prefixSums(weights);
    const load = summing(weights);
    const withHalo = (from, to) => (from === to ? 0 : load(from, to) ** 1.5 + 0.1 * (to - from) + 2);
    const forms = [
      [sums, load],
      [sums.map((each) => each + 5), load],
      [{ length, prefix: (i) => sums[i] }, load],
      [{ length, load: withHalo }, withHalo],
    ];
    const candidates = allCuts(length, count(parts));
    for (const [loads, cost] of forms) {
      const { cuts, maxLoad } = partition1d(loads, parts);
      expect(candidates.map(String)).toContain(String(cuts));
      expect(maxLoad).toBe(worst(cost, cuts, parts));
      expect(maxLoad).toBe(least(candidates.map((each) => worst(cost, each, parts))));
      if (length >= parts && !parts.length) expect(new Set(cuts).size).toBe(parts + 1);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('on long chains, the bottleneck is feasible and one less is not', () => {
  const long = fc.array(fc.nat(1000), { minLength: 50, maxLength: 400 });
  const property = fc.property(long, fc.integer({ min: 1, max: 60 }), (weights, parts) => {
    const sums = prefixSums(weights);
    const { maxLoad } = partition1d(sums, parts);
    expect([probe(sums, parts, maxLoad), probe(sums, parts, maxLoad - 1)]).toEqual([true, false]);
  });
  fc.assert(property, { seed: 2 });
});

test('a probe from a start and within bounds agrees with brute force', () => {
  const slack = listOf(fc.integer({ min: -1, max: 9 }), 12);
  const property = fc.property(items, workers, fc.nat(60), fc.nat(), slack, (weights, parts, limit, pick, room) => {
    const n = weights.length;
    const start = pick % (n + 1);
    const candidates = allCuts(n, count(parts), start);
    const around = candidates[pick % candidates.length];
    const clamp = (cut) => Math.max(0, Math.min(n, cut));
    const lower = around.map((cut, k) => clamp(cut - room[k]));
    const upper = around.map((cut, k) => clamp(cut + room[k + 6]));
    const fitting = candidates.filter((cuts) => worst(summing(weights), cuts, parts) <= limit);
    const bounded = fitting.filter((cuts) => cuts.every((cut, k) => cut >= lower[k] && cut <= upper[k]));
    expect(probeCuts(prefixSums(weights), parts, limit, { start })).toEqual(fitting.at(-1));
    expect(probeCuts(prefixSums(weights), parts, limit, { start, lower, upper })).toEqual(bounded.at(-1));
  });
  fc.assert(property, { seed: 3, numRuns: 1000 });
});

test('the search asks for few loads of a huge chain', () => {
  let calls = 0;
  const { imbalance } = partition1d({ length: 1e9, prefix: (i) => (calls++, i * Math.sqrt(i)) }, 100);
  expect(imbalance).toBeLessThan(1.000001);
  expect(calls).toBeLessThan(400_000);
});

test('rows around a heavy one are still shared evenly, and a row cost counts', () => {
  expect(balancedRowCuts([0, 100, 101, 102, 103, 104, 105, 106], 4)).toEqual([0, 1, 3, 5, 7]);
  expect(balancedRowCuts([0, 0, 0, 0, 0], 2)).toEqual([0, 2, 4]);
  expect(balancedRowCuts([0, 2, 4, 4, 4, 4, 4], 2, { rowCost: 100 })).toEqual([0, 3, 6]);
});

test.each([
  [() => partition1d([3, 1, 2], 2), /prefixSums/],
  [() => partition1d([0, NaN], 2), /finite/],
  [() => partition1d([0, 1], 0), /parts/],
  [() => partition1d([0, 1], [1, 0]), /speed of worker 1/],
  [() => partition1d({ length: 4, load: () => NaN }, 2), /load from 0 to 4/],
  [() => prefixSums([1, -1]), /load at 1/],
  [() => probe([0, 1], 2, 1, { lower: [0] }), /3 bounds/],
])('bad input is refused: %#', (call, message) => expect(call).toThrow(message));
