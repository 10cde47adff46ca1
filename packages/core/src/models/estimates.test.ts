import fc from 'fast-check';
import { expect, test } from 'vitest';
import { codelet, type DefinedCodelet } from '../codelet/codelet.js';
import { CodeletModel, MAX_FOOTPRINTS } from './codelet-model.js';
import { fingerprint } from './fingerprint.js';
import { Link } from './link.js';
import { fit } from './regression.js';
import { Timing } from './timing.js';

function after(samples: number[]): number {
  const timing = new Timing();
  for (const us of samples) timing.add(us, 0);
  return timing.us;
}
const steady = (count: number, us: number) => Array<number>(count).fill(us);

test('a spike barely moves an estimate, wherever it falls', () => {
  for (let at = 0; at <= 20; at++) expect(after(steady(20, 100).toSpliced(at, 0, 1e6))).toBeLessThan(115);
});

test('a lasting change is followed, either way', () => {
  expect(after([...steady(100, 100), ...steady(3, 5000)])).toBe(5000);
  expect(after([...steady(100, 5000), ...steady(3, 100)])).toBe(100);
  expect(after([...steady(100, 100), ...steady(60, 200)])).toBeGreaterThan(195);
});

test('a curve is recovered from its points, and trusted only near them', () => {
  const sizes = [100, 200, 400, 800, 1600, 3200];
  const between = (min: number, max: number) => fc.double({ min, max, noNaN: true });
  const property = fc.property(
    between(0.01, 10),
    between(0.5, 3),
    between(0, 5),
    fc.boolean(),
    (a, b, share, offset) => {
      const truth = (size: number) => a * size ** b + (offset ? share * a * 400 ** b : 0);
      const curve = fit(
        sizes.map((size) => ({ size, us: truth(size) })),
        offset,
      )!;
      for (const size of [150, 1000, 6000]) expect(curve.at(size) / truth(size)).toBeCloseTo(1, 1);
      expect([curve.at(40), curve.at(7000)]).toEqual([NaN, NaN]);
    },
  );
  fc.assert(property, { seed: 1 });
});

test.each([false, true])('one wild point does not bend a curve (offset: %s)', (offset) => {
  const points = [1, 2, 4, 8, 16, 32, 64].map((size) => ({ size, us: size === 8 ? 1e6 : 3 * size ** 2 }));
  expect(Math.abs(fit(points, offset)!.at(20) / 1200 - 1)).toBeLessThan(0.05);
});

test('a link learns its latency and bandwidth, in spite of a slow start and a spike', () => {
  const link = new Link();
  for (let i = 0; i < 60; i++) {
    const bytes = i % 2 ? 2 ** 22 : 256;
    link.record(bytes, (40 + bytes / 8000) * (i < 2 || i === 21 ? 100 : 1));
  }
  expect(link.latencyUs).toBeCloseTo(40, 0);
  expect(link.bytesPerUs / 8000).toBeCloseTo(1, 1);
});

test('a model stays small however many shapes it sees', () => {
  const model = new CodeletModel(codelet({ name: 'a', cpu() {} }) as DefinedCodelet);
  for (let size = 1; size <= 100_000; size++) model.footprint(size, size);
  expect(model.footprints.size).toBeLessThanOrEqual(MAX_FOOTPRINTS);
  expect(model.bands.size).toBeLessThan(70);
});

test('a fingerprint follows the code and constants, and is a safe file name', () => {
  const of = (fields: object) => fingerprint(codelet({ name: '../a b', cpu: '() => 1', ...fields }) as DefinedCodelet);
  expect(of({})).toBe(of({}));
  expect(of({})).toMatch(/^_a_b\.[0-9a-f]{16}$/);
  const others = [
    {},
    { cpu: '() => 2' },
    { constants: { n: 1 } },
    { constants: { n: 2 } },
    { constants: Uint8Array.of(3) },
  ];
  expect(new Set(others.map(of)).size).toBe(others.length);
});
