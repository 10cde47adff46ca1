import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Bench, distance, pattern, place, sum } from '../testing/reference.js';
import { multiply, subtractSquare } from './product.js';
import { substitute } from './rows.js';
import { findAsymmetry } from './symmetry.js';
import { factor, solveRight } from './triangular.js';

const small = fc.integer({ min: 1, max: 30 });
const size = fc.oneof({ arbitrary: small, weight: 4 }, fc.integer({ min: 250, max: 290 }));
const mostly = fc.nat(3).map((n) => n > 0);
const places = fc.tuple(mostly, mostly, mostly, mostly);
const check = (property, numRuns, examples = []) => fc.assert(property, { seed: 1, numRuns, examples });
const inside = [true, true, true, true];
const lower = (i, j) => (j > i ? 0 : i === j ? 2 + (i % 3) : pattern(5)(i, j) / 64);
const spd = (i, j) => sum(Math.min(i, j) + 1, (k) => lower(i, k) * lower(j, k));

describe.each([
  ['f32', 1e-4],
  ['f64', 1e-12],
] as const)('%s', (type, tolerance) => {
  test('a product is exact on whole numbers, at any size, transposed or not, wherever its operands lie', () => {
    const shapes = fc.tuple(size, size, size).filter(([m, n, k]) => m * n * k < 3e6);
    const property = fc.property(
      shapes,
      fc.boolean(),
      fc.boolean(),
      fc.constantFrom(0, 1, -2),
      places,
      ([m, n, k], flipA, flipB, beta, at) => {
        const bench = new Bench(type, at[3]);
        const operand = (rows, cols, flip, isInside, value) =>
          flip
            ? bench.space.window(bench.matrix(cols, rows, isInside, (i, j) => value(j, i))).transposed()
            : bench.space.window(bench.matrix(rows, cols, isInside, value));
        const [a, b, old] = [1, 2, 3].map(pattern);
        const c = bench.matrix(m, n, at[2], beta === 0 ? () => NaN : old);
        multiply(
          bench.space,
          operand(m, k, flipA, at[0], a),
          operand(k, n, flipB, at[1], b),
          bench.space.window(c),
          3,
          beta,
        );
        const expected = bench.matrix(m, n, false, (i, j) => 3 * sum(k, (p) => a(i, p) * b(p, j)) + beta * old(i, j));
        expect(distance(c, expected)).toBe(0);
      },
    );
    check(property, 150, [
      [[13, 1100, 9], false, false, 1, inside],
      [[5, 7, 0], false, false, -2, inside],
    ]);
  });

  test('a symmetric update changes only the lower triangle', () => {
    const property = fc.property(size, small, places, (n, k, at) => {
      const bench = new Bench(type, at[3]);
      const [a, old] = [1, 2].map(pattern);
      const c = bench.matrix(n, n, at[0], old);
      subtractSquare(bench.space, bench.space.window(bench.matrix(n, k, at[1], a)), bench.space.window(c));
      const expected = bench.matrix(n, n, false, (i, j) => old(i, j) - (j > i ? 0 : sum(k, (p) => a(i, p) * a(j, p))));
      expect(distance(c, expected)).toBe(0);
    });
    check(property, 40, [[530, 5, inside]]);
  });

  test('a triangular solve undoes a product', () => {
    const property = fc.property(small, size, places, (m, n, at) => {
      const bench = new Bench(type, at[3]);
      const x = pattern(4);
      const l = bench.matrix(n, n, at[0], (i, j) => (j > i ? NaN : lower(i, j)));
      const b = bench.matrix(m, n, at[1], (i, j) => sum(j + 1, (k) => x(i, k) * lower(j, k)));
      solveRight(bench.space, bench.space.window(l), bench.space.window(b));
      expect(distance(b, bench.matrix(m, n, false, x))).toBeLessThan(tolerance);
    });
    check(property, 60, [[12, 256, inside]]);
  });

  test('the factor of a product of triangles is that triangle, and solves systems', () => {
    const property = fc.property(fc.integer({ min: 1, max: 130 }), places, (n, at) => {
      const bench = new Bench(type, at[3]);
      const a = bench.matrix(n, n, at[0], (i, j) => (j > i ? NaN : spd(i, j)));
      expect(factor(bench.space, bench.space.window(a))).toBe(0);
      const expected = bench.matrix(n, n, false, (i, j) => (j > i ? NaN : lower(i, j)));
      expect(distance(a, expected)).toBeLessThan(tolerance);

      const x = at[1] ? new Float64Array(place.memory.buffer, 0, n) : new Float64Array(n);
      x.forEach((_, i) => (x[i] = sum(n, (j) => spd(i, j) * (j % 5))));
      substitute(type, place, a, x);
      expect(Math.max(...x.map((value, j) => Math.abs(value - (j % 5))))).toBeLessThan(tolerance);
    });
    check(property, 25);
  });

  test.each([0, 23, 24, 57, 99])('a bad pivot in row %i is reported', (row) => {
    for (const bad of [0, -1, NaN, Infinity]) {
      const bench = new Bench(type);
      const a = bench.matrix(100, 100, true, (i, j) => (i === row && j === row ? bad : spd(i, j)));
      expect(factor(bench.space, bench.space.window(a))).toBe(row + 1);
    }
  });

  test('any one unmirrored entry is found, and rounding is forgiven', () => {
    const property = fc.property(small, small, fc.nat(), fc.nat(), places, (rows, cols, y, x, at) => {
      const bench = new Bench(type);
      const window = (m, n, isInside, value) => bench.space.window(bench.matrix(m, n, isInside, value));
      const [row, col] = [y % rows, x % cols];
      const find = (change) =>
        findAsymmetry(type, place, {
          lower: window(rows, cols, at[0], (i, j) => pattern(1)(i, j) + (i === row && j === col ? change : 0)),
          upper: window(cols, rows, at[1], (i, j) => pattern(1)(j, i)),
          beside: window(rows, rows, true, () => 4),
          above: window(cols, cols, true, () => 4),
        });
      expect(find(tolerance / 100)).toBeUndefined();
      expect(find(tolerance)).toMatchObject({ row, col });
    });
    check(property, 100);
  });
});
