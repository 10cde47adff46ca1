import { bcsr, block, codelet, csr, filters, layout, many, matrix, vector } from 'orrery';
import { describe, expect, test } from 'vitest';
import { fill } from './support/common.codelets.js';
import { coded, open } from './support/runtime.js';

const count = (length) => Float32Array.from({ length }, (_, i) => i);
const contents = (partition) => Promise.all([...partition].map(async (piece) => [...(await piece.read())]));

describe('dense filters', () => {
  test.each([
    [
      'block',
      filters.block(3),
      [
        [0, 1, 2],
        [3, 4],
        [5, 6],
      ],
    ],
    [
      'block with shadow',
      filters.block(2, { shadow: 1 }),
      [
        [0, 1, 2, 3, 4],
        [3, 4, 5, 6],
      ],
    ],
    ['block by cuts', filters.block([0, 2, 2, 7]), [[0, 1], [], [2, 3, 4, 5, 6]]],
    ['sizes', filters.sizes([2, 1, 4]), [[0, 1], [2], [3, 4, 5, 6]]],
    [
      'halves',
      filters.halves(),
      [
        [0, 1, 2, 3],
        [4, 5, 6],
      ],
    ],
  ])('vector: %s', async (_, filter, expected) => {
    const rt = await open({ cpus: 1 });
    expect(await contents(rt.vector(count(7)).partition(filter))).toEqual(expected);
  });

  test.each([
    [
      'rows',
      filters.rows(2),
      [
        [0, 1, 2, 3, 4, 5, 6, 7],
        [8, 9, 10, 11],
      ],
    ],
    [
      'cols by cuts',
      filters.cols([0, 1, 4]),
      [
        [0, 4, 8],
        [1, 2, 3, 5, 6, 7, 9, 10, 11],
      ],
    ],
    [
      'cols with shadow',
      filters.cols(2, { shadow: 1 }),
      [
        [0, 1, 2, 4, 5, 6, 8, 9, 10],
        [1, 2, 3, 5, 6, 7, 9, 10, 11],
      ],
    ],
    ['tiles', filters.tiles(2, [0, 3, 4]), [[0, 1, 2, 4, 5, 6], [3, 7], [8, 9, 10], [11]]],
    ['boxes', filters.boxes([{ origin: [1, 2], shape: [2, 1] }]), [[6, 10]]],
  ])('matrix: %s', async (_, filter, expected) => {
    const rt = await open({ cpus: 1 });
    expect(await contents(rt.matrix(count(12), 3, 4).partition(filter))).toEqual(expected);
  });

  test('a codelet sees strides, and where its piece lies', async () => {
    const rt = await open();
    const look = codelet({
      name: 'look',
      data: { b: block('f32', 'r') },
      cpu: ({ b: { data, ...sizes } }, _args, { origin }) => ({
        ...sizes,
        origin: origin('b'),
        first: data[0],
        last: data.at(-1),
      }),
    });
    const b = rt
      .block(count(4 * 5 * 6), 4, 5, 6)
      .partition(filters.depth(2), filters.tiles(2, 3))
      .at(1, 1, 2);
    expect(b.origin).toEqual([2, 3, 4]);
    expect(await rt.submit(look, { b })).toEqual({
      depth: 2,
      rows: 2,
      cols: 2,
      stride: 6,
      planeStride: 30,
      origin: [2, 3, 4],
      first: 82,
      last: 119,
    });
  });

  test('filters apply in turn, and pieces are addressed by a path or by their place', async () => {
    const rt = await open({ cpus: 1 });
    const parts = rt.matrix(count(24), 4, 6).partition(filters.rows(2), filters.cols(3));
    expect(parts.length).toBe(6);
    expect([...(await parts.at(1, 2).read())]).toEqual([16, 17, 22, 23]);
    expect(parts.at(-1)).toBe(parts.at(1, 2));
    for (const path of [[6], [2, 0], [0, 3], [0, 0, 0], [0.5]])
      expect(() => parts.at(...path)).toThrow(coded('INVALID_ARGUMENT'));
  });

  test('a slice shares values with its parent', async () => {
    const rt = await open();
    const x = rt.vector(count(5));
    rt.submit(fill, { x: x.slice(1, 4).slice(1) }, { value: 9 });
    expect([...(await x.read())]).toEqual([0, 1, 9, 9, 4]);
    expect([x.slice(0, 2).overlaps(x.slice(1)), x.slice(0, 2).overlaps(x.slice(2))]).toEqual([true, false]);
    expect([...(await rt.matrix(count(6), 2, 3).slice([1, 2]).read())]).toEqual([3, 4, 5]);
  });

  test('misuse is refused by name', async () => {
    const rt = await open({ cpus: 1 });
    const x = rt.vector('f32', 4);
    expect(() => x.partition(filters.block(5))).toThrow(coded('INVALID_FILTER', 'filters.block', '5 parts of 4'));
    expect(() => x.partition(filters.block(1, { shadow: 2 }))).toThrow(coded('INVALID_FILTER', 'shadow of 2'));
    expect(() => x.partition(filters.sizes([1, 2]))).toThrow(coded('INVALID_FILTER', 'add up to 3'));
    expect(() => x.partition(filters.rows(2))).toThrow(coded('INVALID_FILTER', 'filters.rows', 'vector'));
    expect(() => x.slice(3, 5)).toThrow(coded('INVALID_FILTER', 'slice()'));
    expect(() => x.partition(4)).toThrow(coded('INVALID_ARGUMENT', 'filter'));
    expect(() => filters.block([0, 3, 2])).toThrow(coded('INVALID_FILTER', 'cut 2'));
    expect(() => filters.block(0)).toThrow(coded('INVALID_ARGUMENT'));
    expect(() => filters.tiles(2000, 2000)).toThrow(coded('TOO_LARGE'));
    const shadowed = x.partition(filters.block(1, { shadow: 1 })).at(0);
    const overlapping = x.partition(filters.boxes([0, 1].map((at) => ({ origin: [at], shape: [2] })))).at(0);
    for (const piece of [shadowed, shadowed.slice(1, 2), overlapping]) {
      expect(() => rt.submit(fill, { x: piece }, { value: 1 })).toThrow(coded('READ_ONLY', '"fill"', '"x"'));
      await expect(piece.acquire('rw', () => {})).rejects.toThrow(coded('READ_ONLY'));
    }
  });
});

describe('sparse layouts', () => {
  // [1 0 2; 0 0 0; 0 3 0; 4 5 6]
  const sparse = {
    rows: 4,
    cols: 3,
    rowPtr: [0, 2, 2, 3, 6],
    colIndex: [0, 2, 1, 0, 1, 2],
    values: Float32Array.of(1, 2, 3, 4, 5, 6),
  };
  const product = codelet({
    name: 'product',
    data: { a: csr('f32', 'r'), x: vector('f32', 'r'), y: vector('f32', 'w') },
    cpu({ a, x, y }, _args, { origin }) {
      for (let i = 0; i < a.rows; i++) {
        y[i] = 0;
        for (let k = a.rowPtr[i]; k < a.rowPtr[i + 1]; k++) y[i] += a.values[k] * x[a.colIndex[k]];
      }
      return origin('a');
    },
  });

  test.each([[3], [[0, 1, 2, 2, 4]]])('csr splits by rows: %j', async (parts) => {
    const rt = await open();
    const [a, x, y] = [rt.csr(sparse), rt.vector(Float32Array.of(1, 10, 100)), rt.vector('f32', 4)];
    const ys = y.partition(filters.block(parts));
    const tasks = [...a.partition(filters.rows(parts))].map((piece, i) =>
      rt.submit(product, { a: piece, x, y: ys.at(i) }),
    );
    expect([...(await y.read())]).toEqual([201, 0, 30, 654]);
    expect(await Promise.all(tasks)).toEqual([...ys].map((piece) => piece.origin));
    a.dispose();
    expect(rt.stats().memories[0].buffers).toBe(2);
  });

  test.each([
    [{ rowPtr: [0, 2, 2, 3] }, 'rowPtr needs 5'],
    [{ rowPtr: [0, 3, 2, 3, 6] }, 'rowPtr[2]'],
    [{ colIndex: [0, 3, 1, 0, 1, 2] }, 'colIndex[1]'],
    [{ values: Float32Array.of(1) }, 'values needs 6'],
    [{ values: [1, 2, 3, 4, 5, 6] }, 'typed array'],
  ])('a malformed csr is refused: %j', async (change, message) => {
    const rt = await open({ cpus: 1 });
    expect(() => rt.csr({ ...sparse, ...change })).toThrow(coded('INVALID_ARGUMENT', message));
    expect(rt.stats().memories[0].buffers).toBe(0);
  });

  test('a bcsr splits into rows of blocks and into matrices, all ordered with each other', async () => {
    const rt = await open();
    const values = count(18);
    const a = rt.bcsr({ rows: 4, cols: 6, blockRows: 2, blockCols: 3, rowPtr: [0, 1, 3], colIndex: [1, 0, 1], values });
    const corner = codelet({
      name: 'corner',
      data: { m: matrix('f32', 'rw') },
      cpu: ({ m }) => void (m.data[(m.rows - 1) * m.stride] = -1),
    });
    const double = codelet({
      name: 'double',
      data: { a: bcsr('f32', 'rw') },
      cpu: ({ a }) => a.values.forEach((value, k) => (a.values[k] = 2 * value)),
    });
    const blocks = a.partition(filters.denseBlocks());
    expect([blocks.length, blocks.at(0).layout, blocks.at(0).rows, blocks.at(0).cols]).toEqual([3, 'matrix', 2, 3]);
    for (const m of blocks) rt.submit(corner, { m });
    const lower = a.partition(filters.rows(2)).at(1);
    rt.submit(double, { a: lower });
    expect(await lower.read()).toMatchObject({
      rows: 2,
      firstRow: 2,
      rowPtr: Uint32Array.of(0, 2),
      colIndex: Uint32Array.of(0, 1),
    });
    await a.unregister();
    expect([...values]).toEqual([...count(18)].map((value, k) => (k % 6 === 3 ? -1 : value) * (k < 6 ? 1 : 2)));
  });
});

test("a layout and a filter of the user's own", async () => {
  const rt = await open();
  const particles = layout({
    name: 'particles',
    arrays: { x: 'element', speed: 'element', kind: 'u8' },
    fields: ['count'],
  });
  const pairs = {
    name: 'pairs',
    split: ({ fields }) => ({
      pieces: Array.from({ length: fields.count / 2 }, (_, i) => {
        const range = [2 * i, 2 * i + 2];
        return { arrays: { x: range, speed: range, kind: range }, fields: { count: 2 } };
      }),
    }),
  };
  const move = codelet({
    name: 'move',
    data: { groups: many(particles('f64', 'rw')) },
    cpu({ groups }) {
      for (const { x, speed, kind, count } of groups) for (let i = 0; i < count; i++) x[i] += speed[i] * kind[i];
    },
  });
  const all = rt.register(particles, {
    count: 6,
    x: new Float64Array(6),
    speed: Float64Array.of(1, 2, 3, 4, 5, 6),
    kind: Uint8Array.of(1, 0, 1, 1, 2, 2),
  });
  const parts = all.partition(pairs);
  rt.submit(move, { groups: parts });
  rt.submit(move, { groups: [parts.at(2)] });
  expect([...(await all.read()).x]).toEqual([1, 0, 3, 4, 20, 24]);
  expect(() => all.partition({ name: 'wild', split: () => ({ pieces: [{ arrays: { x: [0, 7] } }] }) })).toThrow(
    coded('INVALID_FILTER', 'wild'),
  );
});
