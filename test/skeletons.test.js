import { createRuntime } from 'orrery';
import { Matrix, SparseMatrix, Vector } from 'orrery/skeletons';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasGpu, open } from './support/runtime.js';

const gpu = await hasGpu();
const add = (a, b) => a + b;
const times = (n, fn) => Array.from({ length: n }, (_, i) => fn(i));
const table = (rows, cols, fn) => times(rows, (row) => times(cols, (col) => fn(row, col)));
const transposed = (lines, cols) => table(cols, lines.length, (row, col) => lines[col][row]);
const noise = (i) => (Math.imul(i + 1, 0x9e3779b1) >>> 20) % 19;
const running = (list, op, e) => list.reduce((all, x) => (all.push(op(all.at(-1), x)), all), [e]);

// The product of 2 x 2 matrices, modulo 2^32. Their determinant is 1, so no product collapses to zero.
const M2 = ['i32', 'i32', 'i32', 'i32'];
const product = ([a, b, c, d], [e, f, g, h]) => [
  (Math.imul(a, e) + Math.imul(b, g)) | 0,
  (Math.imul(a, f) + Math.imul(b, h)) | 0,
  (Math.imul(c, e) + Math.imul(d, g)) | 0,
  (Math.imul(c, f) + Math.imul(d, h)) | 0,
];
const unimodular = (i) => [1 + noise(i) * (i % 5), noise(i), i % 5, 1];
const SEED = [2, 1, 1, 1];
// The composition of affine maps is the cheapest operator that is not commutative.
const PAIR = ['i32', 'i32'];
const compose = ([a, b], [c, d]) => [Math.imul(a, c), (Math.imul(b, c) + d) | 0];
const affine = (i) => [2 * noise(i) + 1, i];

async function list(container) {
  const values = await container.toArray();
  return Array.isArray(values) ? times(container.length, (i) => values.map((field) => field[i])) : [...values];
}

// Comparing text is far quicker than a deep comparison, which then only has to explain a failure.
async function same(container, expected) {
  const actual = await list(container);
  if (actual.join(';') !== expected.join(';')) expect(actual).toEqual(expected);
  expect(container.length).toBe(expected.length);
}

describe.each([
  { name: 'the CPU', runtime: { cpus: 2, gpus: 0 }, on: {} },
  { name: 'the CPU in 3 parts', runtime: { cpus: 2, gpus: 0 }, on: { parts: 3 } },
  { name: 'the GPU', runtime: { cpus: 0, gpus: 1 }, on: { where: 'webgpu' } },
  { name: 'both', runtime: { cpus: 1, gpus: 1, scheduler: 'random' }, on: { parts: 4 } },
])('on $name', ({ runtime, on }) => {
  const check = test.skipIf(runtime.gpus > 0 && !gpu);
  let rt;
  beforeAll(async () => {
    if (runtime.gpus === 0 || gpu) rt = await createRuntime({ ...runtime, softwareGpu: true });
  });
  afterAll(async () => {
    const idle = rt?.stats().workers.filter(({ tasks }) => tasks === 0);
    await rt?.close();
    if (runtime.gpus > 0 && gpu) expect(idle).toEqual([]);
  });
  const vector = (elements, type = 'i32') => Vector.from(rt, elements, { type });

  describe.each([0, 1, 2, 7, 131, 5003, ...(runtime.gpus ? [] : [17_011])])('vectors of %i', (n) => {
    const xs = times(n, noise);
    const ys = times(n, (i) => noise(i * 7) - 9);

    check('maps', async () => {
      const [x, y] = [vector(xs, 'f32'), vector(ys, 'f32')];
      const index = Vector.generate(rt, 'f32', n, (i) => i * 2, on);
      const mixed = x.zipWith([y, index], (a, b, c, i, { gain }) => a * gain + b - c + i, {
        ...on,
        uniforms: { gain: 0.5 },
      });
      await same(
        mixed,
        xs.map((a, i) => a * 0.5 + ys[i] - i),
      );
      await same(
        x.zip(y).map(([a, b]) => [b, a + b], on),
        xs.map((a, i) => [ys[i], a + ys[i]]),
      );
      await same(
        x.mapInPlace((a, i) => a + i, on),
        xs.map((a, i) => a + i),
      );
      await same(
        x.mapArray(y, (_, all, i) => all[all.length - 1 - i], { ...on, into: y }),
        ys.toReversed(),
      );
      await same(y.shiftLeft(7, on), [...ys.toReversed(), 7].slice(1));
      await same(y.shiftRight(7, { ...on, by: 2 }), [7, 7, ...ys.toReversed()].slice(0, n));
    });

    check('reductions keep order and apply e once', async () => {
      const [x, y] = [vector(xs), vector(ys)];
      expect(await x.reduce(add, 100, on)).toBe(xs.reduce(add, 100));
      expect(await y.reduce(Math.max, -Infinity, on)).toBe(Math.max(...ys));
      expect(await x.zipReduce(y, (a, b) => Math.imul(a, b), add, 0, on)).toBe(
        xs.reduce((sum, a, i) => sum + a * ys[i], 0),
      );
      const matrices = times(n, unimodular);
      expect(await vector(matrices, M2).reduce(product, SEED, on)).toEqual(matrices.reduce(product, SEED));
    });

    check('scans keep order and apply e once', async () => {
      const matrices = times(n, unimodular);
      await same(vector(matrices, M2).postscan(product, SEED, on), running(matrices, product, SEED).slice(1));
      const maps = times(n, affine);
      const v = vector(maps, PAIR);
      const left = running(maps, compose, [3, 5]);
      const right = running(maps.toReversed(), (a, b) => compose(b, a), [3, 5]).reverse();
      await same(v.scan(compose, [3, 5], on), left);
      await same(v.prescan(compose, [3, 5], on), left.slice(0, n));
      await same(v.scanRight(compose, [3, 5], on), right);
      await same(v.prescanRight(compose, [3, 5], on), right.slice(1));
      await same(v.postscanRight(compose, [3, 5], on), right.slice(0, n));
      await same(v.postscan(compose, [3, 5], { ...on, into: v }), left.slice(1));
      await same(v.prescan(compose, [1, 0], { ...on, into: v }), running(left.slice(1), compose, [1, 0]).slice(0, n));
    });

    check('accumulate', async () => {
      const functions = { p: (x, s) => [3, x ^ s], q: (x) => x + 1, g: (s) => [5, s], plus: compose, times: add };
      const states = running(xs.map(functions.q), add, 4);
      const expected = xs.reduceRight((rest, x, i) => compose(functions.p(x, states[i]), rest), functions.g(states[n]));
      expect(await vector(xs).accumulate(functions, 4, on)).toEqual(expected);
    });

    check('stencils', async () => {
      const fn = (at, i) => at(-3) + 2 * at(-1) + 3 * at(0) - at(3) + i;
      const x = vector(xs, 'f32');
      const edges = {
        constant: (i) => xs[i] ?? 50,
        clamp: (i) => xs[Math.max(0, Math.min(i, n - 1))],
        cyclic: (i) => xs[(i + 3 * n) % n],
      };
      for (const [edge, read] of Object.entries(edges)) {
        await same(
          x.mapOverlap(fn, { ...on, radius: 3, edge, fill: 50 }),
          times(n, (i) => fn((d) => read(i + d), i)),
        );
      }
      await same(
        x.mapOverlap(fn, { ...on, radius: 3, edge: 'interior' }),
        times(Math.max(n - 6, 0), (i) => fn((d) => xs[i + 3 + d], i + 3)),
      );
      await same(
        x.convolve([1, 0, 3], on),
        times(n, (i) => (xs[i - 1] ?? 0) + 3 * (xs[i + 1] ?? 0)),
      );
    });
  });

  describe.each([
    [0, 3, 'rectangle'],
    [3, 0, 'rectangle'],
    [1, 1, 'square'],
    [2, 269, 'column'],
    [263, 3, 'row'],
    [37, 139, 'rectangle'],
    [6, 12, 'square'],
  ])('matrices of %i x %i by %s', (rows, cols, distribution) => {
    const values = table(rows, cols, (row, col) => noise(row * cols + col));
    const maps = table(rows, cols, (row, col) => affine(row * cols + col));
    const matrix = (lines, type = 'i32') => Matrix.from(rt, lines.flat(), rows, cols, { type, distribution });
    const equal = (container, fn) => same(container, table(rows, cols, fn).flat());

    check('maps and rearrangements', async () => {
      const m = matrix(values);
      const g = Matrix.generate(rt, 'i32', rows, cols, (row, col) => (row << 8) + col, on);
      await equal(
        m.zipWith(g, (x, y, row, col) => x + y + (row ^ col), on),
        (r, c) => values[r][c] + (r << 8) + c + (r ^ c),
      );
      await same(m.transpose(on), transposed(values, cols).flat());
      await same(m.reshape(cols, rows, on).flatten(on), values.flat());
      await equal(
        m.allRows((x, row, r, c) => x ^ row[row.length - 1 - c], on),
        (r, c) => values[r][c] ^ values[r].at(-1 - c),
      );
      await equal(
        m.allCols((x, col, r) => x ^ col[col.length - 1 - r], on),
        (r, c) => values[r][c] ^ values.at(-1 - r)[c],
      );
      await equal(
        m.rotateRows((row) => row - 2, on),
        (r, c) => values[r].at((c - r + 2) % cols),
      );
      await equal(m.rotateCols(-1, on), (r, c) => values[(r + 1) % rows][c]);
      await equal(
        g.mapArray(m, (_, all, r) => all[r][0], on),
        (r) => values[r][0],
      );
    });

    check('reductions keep order', async () => {
      const m = matrix(maps, PAIR);
      const fold = (line) => line.reduce(compose, [3, 5]);
      const [byRow, byCol] = [maps.map(fold), transposed(maps, cols).map(fold)];
      expect(await m.reduce(compose, [3, 5], on)).toEqual(fold(maps.flat()));
      await same(m.reduceRows(compose, [3, 5], on), byRow);
      await same(m.reduceCols(compose, [3, 5], on), byCol);
      await equal(m.allReduceRows(compose, [3, 5], on), (r) => byRow[r]);
      await equal(m.allReduceCols(compose, [3, 5], on), (_, c) => byCol[c]);
      await equal(
        matrix(values).allReduce(add, 1, on),
        (
          (total) => () =>
            total
        )(values.flat().reduce(add, 1)),
      );
      const sums = values.filter((line) => line.length > 0).map((line) => line.reduce(add) + cols);
      expect(
        await matrix(values)
          .map((x) => x + 1, on)
          .reduce2d(add, Math.max, -1, on),
      ).toBe(Math.max(-1, ...sums));
    });

    check('scans keep order', async () => {
      const sum = ([a, b], [c, d]) => [(a + c) | 0, (b + d) | 0];
      const forwards = (line, op) => (line.length ? running(line.slice(1), op, line[0]) : []);
      const backwards = (line, op) => forwards(line.toReversed(), (a, b) => op(b, a)).reverse();
      const scanned = (lines, scan, down, across) => {
        const first = lines.map((line) => scan(line, across));
        return transposed(
          transposed(first, cols).map((line) => scan(line, down)),
          rows,
        ).flat();
      };
      await same(matrix(maps, PAIR).scan(compose, sum, on), scanned(maps, forwards, compose, sum));
      await same(matrix(maps, PAIR).scanReverse(sum, compose, on), scanned(maps, backwards, sum, compose));
      const states = scanned(values, forwards, add, add);
      const functions = {
        p: (x, s) => x ^ s,
        q: (x) => x,
        scan: { down: add, across: add },
        reduce: { down: add, across: add },
      };
      expect(await matrix(values).accumulate(functions, 1, on)).toBe(
        values.flat().reduce((all, x, i) => all + (x ^ states[i]), 1),
      );
    });

    check('stencils', async () => {
      const m = matrix(values, 'f32');
      const fn = (at, row) => at(-1, -2) + 2 * at(0, 1) - at(1, 2) + row;
      const clamp = (i, n) => Math.max(0, Math.min(i, n - 1));
      const edges = {
        constant: (r, c) => values[r]?.[c] ?? 0,
        clamp: (r, c) => values[clamp(r, rows)][clamp(c, cols)],
        cyclic: (r, c) => values[(r + rows) % rows][(c + 2 * cols) % cols],
      };
      for (const [edge, read] of Object.entries(edges)) {
        await equal(m.mapOverlap(fn, { ...on, radius: [1, 2], edge }), (r, c) => fn((y, x) => read(r + y, c + x), r));
      }
      const inner = table(Math.max(rows - 2, 0), Math.max(cols - 4, 0), (r, c) =>
        fn((y, x) => values[r + 1 + y][c + 2 + x], r + 1),
      );
      await same(m.mapOverlap(fn, { ...on, radius: [1, 2], edge: 'interior' }), inner.flat());
      const [slope, along, at] = [(at) => at(1) - at(-1), { ...on, radius: 1 }, edges.constant];
      await equal(m.mapOverlapRows(slope, along), (r, c) => at(r, c + 1) - at(r, c - 1));
      await equal(m.mapOverlapCols(slope, along), (r, c) => at(r + 1, c) - at(r - 1, c));
      await equal(
        m.mapOverlapBoth(slope, along),
        (r, c) => at(r + 1, c + 1) - at(r + 1, c - 1) - at(r - 1, c + 1) + at(r - 1, c - 1),
      );
      await equal(m.convolve([[1], [2], [4]], on), (r, c) => at(r - 1, c) + 2 * at(r, c) + 4 * at(r + 1, c));
    });

    check('dense and sparse rows', async () => {
      const xs = times(cols, (col) => col % 7);
      const kept = values.map((line, row) => line.flatMap((x, col) => (x > 11 && row % 4 !== 1 ? [[x, col]] : [])));
      const structure = {
        rows,
        cols,
        rowPtr: running(kept, (n, line) => n + line.length, 0),
        colIndex: kept.flat().map(([, col]) => col),
      };
      const sparse = SparseMatrix.from(rt, { ...structure, values: Float32Array.from(kept.flat(), ([x]) => x) });
      const denseDot = (row, x) => {
        let sum = 0;
        for (let k = 0; k < row.length; k++) sum += row[k] * x[k];
        return sum;
      };
      const sparseDot = (row, x) => {
        let sum = 0;
        for (let k = 0; k < row.length; k++) sum += row.values[k] * x[row.columns[k]];
        return sum;
      };
      await same(
        matrix(values, 'f32').mapRows(vector(xs, 'f32'), denseDot, on),
        values.map((line) => denseDot(line, xs)),
      );
      await same(
        sparse.mapRows(vector(xs, 'f32'), sparseDot, on),
        kept.map((line) => line.reduce((sum, [x, col]) => sum + x * xs[col], 0)),
      );

      const pair = (x, row, col) => [2 * x + 1, row + col];
      const pairs = () => sparse.map(pair, { ...on, type: PAIR });
      const lines = kept.map((line, row) => line.map(([x, col]) => pair(x, row, col)));
      const columns = times(cols, (c) =>
        kept.flatMap((line, row) => line.filter(([, col]) => col === c).map(([x]) => pair(x, row, c))),
      );
      const fold = (line) => line.reduce(compose, [3, 5]);
      expect(await pairs().reduce(compose, [3, 5], on)).toEqual(fold(lines.flat()));
      await same(pairs().reduceRows(compose, [3, 5], on), lines.map(fold));
      await same(pairs().reduceCols(compose, [3, 5], on), columns.map(fold));
      const sums = kept.filter((line) => line.length > 0).map((line) => line.reduce((sum, [x]) => sum + x, 0));
      expect(await sparse.reduce2d(add, Math.min, 1e6, on)).toBe(Math.min(1e6, ...sums));
    });
  });
});

test.each([16_643, 70_001, 300_007])(
  'a scan of %i, whose chunks are long enough to be walked by fours, keeps its order',
  async (n) => {
    const rt = await open();
    const values = Int32Array.from({ length: n }, (_, i) => (i % 5 === 0 ? 0 : Math.imul(i, 2654435761) >> 8));
    const lastNonZero = (a, b) => (b === 0 ? a : b);
    const scanned = (op) => {
      let sum = 0;
      return values.map((value) => (sum = op(sum, value)));
    };
    for (const op of [lastNonZero, (a, b) => (a + b) | 0]) {
      const v = Vector.from(rt, values);
      expect(await v.reduce(op, 0)).toBe(scanned(op).at(-1));
      const reversed = await v.postscanRight((a, b) => (a + b) | 0, 0).toArray();
      expect(reversed[0]).toBe(values.reduce((a, b) => (a + b) | 0));
      const result = await v.postscan(op, 0, { into: v }).toArray();
      expect(Buffer.from(result.buffer).equals(Buffer.from(scanned(op).buffer))).toBe(true);
    }
  },
);

test.skipIf(!gpu)('past 65,535 workgroups in one task, matrices and the 2 x 2 product are right', async () => {
  const rt = await open({ gpus: 1 });
  const on = { where: 'webgpu', parts: 1 };
  const [rows, cols] = [2903, 2897];
  const cell = (row, col) => (row * 7 + col) & 15;
  const m = Matrix.generate(rt, 'i32', rows, cols, cell, on);
  const below = m.mapOverlap((at) => at(1, 0), { ...on, radius: 1, edge: 'clamp' });
  const sums = await m
    .zipWith(below, (a, b) => a + 16 * b, on)
    .transpose(on)
    .toArray();
  const expected = (row, col) => cell(row, col) + 16 * cell(Math.min(row + 1, rows - 1), col);
  expect(sums.findIndex((value, at) => value !== expected(at % rows, Math.floor(at / rows)))).toBe(-1);

  const shear = (x) => [1, x, x & 1, 1 + x * (x & 1)];
  let total = SEED;
  for (let row = 0; row < rows; row++)
    for (let col = 0; col < cols; col++) total = product(total, shear(cell(row, col)));
  expect(await m.flatten(on).mapReduce(shear, product, SEED, { ...on, type: M2 })).toEqual(total);
});
