import fc from 'fast-check';
import { block, codelet, filters, matrix, vector } from 'orrery';
import { describe, expect, test } from 'vitest';
import { hasGpu, open } from './support/runtime.js';

const device = (options) => open({ cpus: 0, gpus: 1, ...options });
const counting = (length) => new Uint32Array(length).map((_, i) => i);
const firstDifference = (a, b) => (a.length === b.length ? a.findIndex((value, i) => value !== b[i]) : 'lengths');
const stirred = (value, i) => (Math.imul(value, 3) + i) >>> 0;
const stirOf = (kind) =>
  codelet({ name: 'stir', data: { x: kind('u32', 'rw') }, webgpu: { each: 'x', body: 'x[i] = 3u * x[i] + i;' } });
const [stirVector, stirMatrix, stirBlock] = [vector, matrix, block].map(stirOf);

/** Visits a box of a packed array of these sizes, with each element's index there and in the box. */
function walk([, rows, cols], [planeRange, rowRange, colRange], visit) {
  let i = 0;
  for (let z = planeRange[0]; z < planeRange[1]; z++)
    for (let y = rowRange[0]; y < rowRange[1]; y++)
      for (let x = colRange[0]; x < colRange[1]; x++) visit((z * rows + y) * cols + x, i++);
}

describe.skipIf(!(await hasGpu()))('device memory', () => {
  test('a value that stays on a device through 100 tasks moves once each way', async () => {
    const rt = await device();
    const x = rt.vector(counting(1000));
    let expected = counting(1000);
    for (let k = 0; k < 100; k++) {
      rt.submit(stirVector, { x });
      expected = expected.map(stirred);
    }
    expect(await x.read()).toEqual(expected);
    const once = { count: 1, bytes: 4000 };
    expect(rt.stats().transfers).toMatchObject({ uploads: once, downloads: once });
  });

  test.each([{ gpus: 1 }, { gpus: 2 }, { gpus: 2, maxGpuBytes: 4 * 11 * 12 * 13 }])(
    'any boxes move between the host and devices, with %j',
    async (options) => {
      const rt = await device(options);
      const sizes = [11, 12, 13];
      const span = (size) =>
        fc.oneof(
          fc.constant([0, size]),
          fc.tuple(fc.nat(size), fc.nat(size)).map((ends) => ends.sort((a, b) => a - b)),
        );
      const step = fc.record({ box: fc.tuple(...sizes.map(span)), op: fc.nat(4) });
      const property = fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 14 }), async (steps) => {
        const model = counting(11 * 12 * 13);
        const root = rt.block(model.slice(), ...sizes);
        const [reads, expected] = [[], []];
        for (const { box, op } of steps) {
          const x = root.slice(...box);
          if (op === 0) {
            reads.push(x.read().then((values) => [...values]));
            expected.push([]);
            walk(sizes, box, (at) => expected.at(-1).push(model[at]));
          } else {
            rt.submit(stirBlock, { x }, {}, { worker: rt.workers[op % options.gpus] });
            walk(sizes, box, (at, i) => (model[at] = stirred(model[at], i)));
          }
        }
        expect(await Promise.all(reads)).toEqual(expected);
        expect(firstDifference(await root.read(), model)).toBe(-1);
        root.dispose();
      });
      await fc.assert(property, { seed: 1, numRuns: 25 });
      expect(rt.stats().transfers.copies.count).toBeGreaterThan(0);
    },
  );

  test.each([
    [
      [3, 700, 701],
      [
        [0, 3],
        [1, 699],
        [2, 700],
      ],
    ],
    [
      [1, 1600, 1601],
      [
        [0, 1],
        [0, 1600],
        [100, 1500],
      ],
    ],
    [
      [1, 2, 1_100_000],
      [
        [0, 1],
        [0, 2],
        [5, 1_099_000],
      ],
    ],
  ])('boxes larger than a staging buffer move in a block of %j', async (sizes, box) => {
    const rt = await device();
    const model = counting(sizes[0] * sizes[1] * sizes[2]);
    const root = rt.block(model.slice(), ...sizes);
    const piece = root.slice(...box);
    for (const [x, where] of [
      [piece, box],
      [root, sizes.map((size) => [0, size])],
    ]) {
      rt.submit(stirBlock, { x });
      walk(sizes, where, (at, i) => (model[at] = stirred(model[at], i)));
    }
    await piece.prefetch();
    expect(firstDifference(await root.read(), model)).toBe(-1);
  });

  test('rows and then columns on one device move without the host', async () => {
    const rt = await device();
    const model = counting(40 * 40);
    const m = rt.matrix(model.slice(), 40, 40);
    for (const x of [...m.partition(filters.rows(2)), ...m.partition(filters.cols(2))]) {
      rt.submit(stirMatrix, { x });
      const [row, col] = x.origin;
      walk(
        [1, 40, 40],
        [
          [0, 1],
          [row, row + x.rows],
          [col, col + x.cols],
        ],
        (at, i) => (model[at] = stirred(model[at], i)),
      );
    }
    expect(await m.read()).toEqual(model);
    const all = { bytes: 6400 };
    expect(rt.stats().transfers).toMatchObject({ uploads: all, copies: all, downloads: all });
  });

  test('every bit of a float survives the trip', async () => {
    const rt = await device();
    const bits = Uint32Array.from({ length: 64 }, (_, i) => [0x7fc01234, 0xff800001, 1, 0x80000000][i >> 4]);
    const m = rt.matrix(new Float32Array(bits.slice().buffer), 32, 2);
    const touch = codelet({ name: 'touch', data: { x: matrix('f32', 'rw') }, webgpu: { each: 'x', body: '' } });
    for (const x of [m, ...m.partition(filters.cols(2))]) rt.submit(touch, { x });
    expect(new Uint32Array((await m.read()).buffer)).toEqual(bits);
  });

  test('two-tile tasks over 50 tiles finish on a device with room for three', async () => {
    const rt = await device({ maxGpuBytes: 3 * 1024 });
    const add = codelet({
      name: 'add',
      data: { x: vector('u32', 'rw'), y: vector('u32', 'r') },
      webgpu: { each: 'x', body: 'x[i] += y[i];' },
    });
    const model = counting(50 * 256);
    const root = rt.vector(model.slice());
    const tiles = root.partition(filters.block(50));
    for (let k = 0; k < 200; k++) {
      const [x, y] = [k % 50, (k + 1 + (k % 7)) % 50];
      rt.submit(add, { x: tiles.at(x), y: tiles.at(y) });
      for (let i = 0; i < 256; i++) model[256 * x + i] += model[256 * y + i];
    }
    expect(await root.read()).toEqual(model);
    expect(rt.stats().evictions).toBeGreaterThan(47);
    expect(rt.stats().memories[1].bytes).toBeLessThanOrEqual(3 * 1024);
  });

  test("the caller's shared arrays, and host memory that has grown, reach the device", async () => {
    const rt = await device();
    for (let round = 0; round < 3; round++) {
      const shared = new Uint32Array(new SharedArrayBuffer(64), 12, 5).fill(round);
      const x = rt.vector(shared);
      rt.submit(stirVector, { x });
      await x.unregister();
      expect([...new Uint32Array(shared.buffer, 8, 7)]).toEqual([0, ...[0, 1, 2, 3, 4].map((i) => 3 * round + i), 0]);
      const end = rt.vector('u32', 2 ** (21 + round)).slice(2 ** (21 + round) - 2);
      rt.submit(stirVector, { x: end });
      expect([...(await end.read())]).toEqual([0, 1]);
    }
  });

  test('a chain reaches the device in batches, and each task gets its own stretch of the time', async () => {
    const rt = await device();
    const x = rt.vector('u32', 4);
    const chain = () => Array.from({ length: 300 }, () => rt.submit(stirVector, { x }));
    let deepest = 0;
    rt.on('task:done', () => (deepest = Math.max(deepest, rt.stats().workers[0].load)));
    // A loaded machine can make short tasks look long for a while.
    for (let round = 0; round < 50 && deepest <= 4; round++) await Promise.all(chain());
    const { workers, uptimeUs } = rt.stats();
    expect(deepest).toBeGreaterThan(4);
    expect(workers[0].busyUs).toBeGreaterThan(0);
    expect(workers[0].busyUs).toBeLessThan(uptimeUs);
  });

  test('thousands of small transfers and tasks in one burst keep their own values', async () => {
    const rt = await device();
    const root = rt.vector(counting(3 * 5000));
    for (const x of root.partition(filters.block(5000))) rt.submit(stirVector, { x });
    expect(
      firstDifference(
        await root.read(),
        counting(15_000).map((value, i) => stirred(value, i % 3)),
      ),
    ).toBe(-1);
  });
});
