import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { codelet, createRuntime, csr, vector } from 'orrery';
import { farm, Matrix, SparseMatrix, Vector } from 'orrery/skeletons';
import { afterAll, describe, expect, test } from 'vitest';

const rt = await createRuntime({ cpus: 2, gpus: 0 });
const folder = mkdtempSync(join(tmpdir(), 'orrery-'));
afterAll(() => (rmSync(folder, { recursive: true }), rt.close()));

const add = (a, b) => a + b;
const ints = (...values) => Vector.from(rt, Int32Array.from(values));
const list = async (container) => [...(await container.toArray())];
const coded = (code, text) =>
  expect.objectContaining({ code: `ERR_ORRERY_${code}`, message: expect.stringMatching(text) });
const sample = (name) => new URL(`samples/containers/${name}.txt`, import.meta.url);
const negate = codelet({
  name: 'negate',
  data: { x: vector('i32', 'rw') },
  cpu: ({ x }) => x.forEach((v, i) => (x[i] = -v)),
});

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(ArrayBuffer.isView(item) ? [...item] : item);
  return items;
}

describe('laziness', () => {
  // Each step does the same to a vector and to a plain array; `a` and `b` pick operands, and `n` is a small number.
  const steps = {
    map: (vs, ms, a, _, n) => (
      vs.push(vs[a].map((x, i, { n }) => x + i + n, { uniforms: { n } })),
      ms.push(ms[a].map((x, i) => x + i + n))
    ),
    mapInPlace: (vs, ms, a) => (vs[a].mapInPlace((x) => x ^ 5), (ms[a] = ms[a].map((x) => x ^ 5))),
    zipInto(vs, ms, a, b) {
      const n = Math.min(ms[a].length, ms[b].length);
      const from = ms[b].length - n;
      vs[a].slice(0, n).zipWith(vs[b].slice(from), (x, y) => (x + y) & 1023, { into: vs[b].slice(0, n), parts: 2 });
      ms[b] = ms[b].map((y, i) => (i < n ? (ms[a][i] + ms[b][from + i]) & 1023 : y));
    },
    moveRight(vs, ms, a) {
      if (ms[a].length === 0) return;
      vs[a].slice(1).assign(vs[a].slice(0, ms[a].length - 1));
      ms[a] = [ms[a][0], ...ms[a].slice(0, -1)];
    },
    reverse: (vs, ms, a) => (
      vs.push(vs[a].mapArray(vs[a], (_, v, i) => v[v.length - 1 - i])),
      ms.push(ms[a].toReversed())
    ),
    scan: (vs, ms, a) => (
      vs[a].postscan(Math.max, 0, { into: vs[a] }),
      (ms[a] = ms[a].map((_, i, m) => Math.max(0, ...m.slice(0, i + 1))))
    ),
    set: (vs, ms, a, _, n) => n < ms[a].length && (vs[a].set(n, 77), (ms[a][n] = 77)),
    fill: (vs, ms, a, _, n) => (vs[a].fill(n), ms[a].fill(n)),
    push: (vs, ms, a, _, n) => expect(vs[a].push(n, 1)).toBe(ms[a].push(n, 1)),
    pop: async (vs, ms, a) => expect(await vs[a].pop()).toBe(ms[a].pop()),
    insert: (vs, ms, a, _, n) => n <= ms[a].length && (vs[a].insert(n, 8, 9), ms[a].splice(n, 0, 8, 9)),
    erase: (vs, ms, a, _, n) => n < ms[a].length && (vs[a].erase(n), ms[a].splice(n, 1)),
    resize: (vs, ms, a, _, n) => (
      vs[a].resize(2 * n, 3),
      (ms[a] = Array.from({ length: 2 * n }, (_, i) => ms[a][i] ?? 3))
    ),
    swap: (vs, ms, a, b) => (vs[a].swap(vs[b]), ([ms[a], ms[b]] = [ms[b], ms[a]])),
    copy: (vs, ms, a) => (vs.push(vs[a].copy()), ms.push([...ms[a]])),
    task: (vs, ms, a) => (rt.submit(negate, { x: vs[a].handle }), (ms[a] = ms[a].map((x) => 0 - x))),
    dispose: (vs, ms, a) => vs.length > 1 && (vs.splice(a, 1)[0].dispose(), ms.splice(a, 1)),
  };

  test('any sequence of calls acts as on plain arrays, and disposing frees everything', async () => {
    const step = fc.tuple(fc.constantFrom('map', 'map', ...Object.keys(steps)), fc.nat(9), fc.nat(9), fc.nat(6));
    const held = () => rt.stats().memories[0].buffers;
    const before = held();
    const property = fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), async (program) => {
      const models = [[1, 2, 3, 4, 5], Array.from({ length: 19 }, (_, i) => i)];
      const vectors = models.map((model) => ints(...model));
      for (const [name, a, b, n] of program) {
        const done = steps[name](vectors, models, a % models.length, b % models.length, n);
        if (name === 'pop') await done;
      }
      expect(await Promise.all(vectors.map(list))).toEqual(models);
      for (const each of vectors) each.dispose();
    });
    await fc.assert(property, { seed: 1, numRuns: 80 });
    await rt.wait();
    expect(held()).toBe(before);
  });

  test('a result does not see a later task on a handle taken earlier', async () => {
    const a = ints(1, 2, 3);
    const { handle } = a;
    const doubled = a.map((x) => 2 * x);
    rt.submit(negate, { x: handle });
    expect([await list(doubled), await list(a)]).toEqual([
      [2, 4, 6],
      [-1, -2, -3],
    ]);
  });

  test('overlapping handles are safe as operand and output', async () => {
    const handle = rt.vector(Int32Array.from({ length: 40 }, (_, i) => i));
    Vector.wrap(rt, handle.slice(1)).assign(Vector.wrap(rt, handle.slice(0, 39)));
    expect([...(await handle.read())]).toEqual([0, ...Array(39).keys()]);
  });

  test('a chain of maps is one task, and a reduction after it adds no pass', async () => {
    const a = ints(1, 2, 3);
    async function tasks(work) {
      const { submitted } = rt.stats().tasks;
      await work();
      return rt.stats().tasks.submitted - submitted;
    }
    const chain = () =>
      a
        .map((x) => x + 1)
        .zipWith(a, add)
        .multiply(2);
    expect(await tasks(() => chain().toArray())).toBe(await tasks(() => a.map((x) => x).toArray()));
    expect(await tasks(() => chain().reduce(add, 0))).toBe(await tasks(() => a.reduce(add, 0)));
    expect(chain().explain()).toMatch(/^map \+ zipWith \+ multiply, fused/);
  });

  test('a chain of a thousand maps does not become one kernel', async () => {
    let v = ints(0, 1);
    for (let i = 0; i < 1000; i++) v = i % 2 ? v.map((x) => x + 1) : v.zipWith(v, Math.max);
    expect(await list(v)).toEqual([500, 501]);
  });
});

describe('containers', () => {
  const grid = () => Matrix.generate(rt, 'f32', 3, 4, (row, col) => 10 * row + col);

  test('a sub-matrix is an operand and an output', async () => {
    const m = grid();
    const corner = m.slice([1, 3], [2, 4]);
    expect(await corner.reduce(add, 0)).toBe(70);
    m.slice([0, 2], [1, 3]).assign(corner.transpose());
    corner.set(1, 1, -1).slice([0, 1], [1, 2]).assign([7]);
    expect(await all(m.eachRow())).toEqual([
      [0, 12, 22, 3],
      [10, 13, 23, 7],
      [20, 21, 22, -1],
    ]);
    expect(await all(m.resize(2, 5, 9).eachColumn())).toEqual([
      [0, 10],
      [12, 13],
      [22, 23],
      [3, 7],
      [9, 9],
    ]);
    expect(await m.get(1, 2)).toBe(23);
  });

  test('blocks rotate whole', async () => {
    const m = Matrix.generate(rt, 'i32', 4, 6, (row, col) => 10 * row + col);
    const rows = await all(m.rotateRows((blockRow) => blockRow, { block: [2, 2] }).eachRow());
    expect([rows[1], rows[2]]).toEqual([
      [10, 11, 12, 13, 14, 15],
      [24, 25, 20, 21, 22, 23],
    ]);
    expect((await all(m.rotateCols(1, { block: [2, 3] }).eachColumn()))[5]).toEqual([25, 35, 5, 15]);
  });

  test.each([
    ['row', 6],
    ['column', 6],
    ['rectangle', 6],
    ['square', 9],
  ])('a %s distribution of 6 parts has %i', async (distribution, tiles) => {
    const { submitted } = rt.stats().tasks;
    Matrix.zeros(rt, 'f32', 12, 300, { distribution }).fill(1, { parts: 6 });
    expect(rt.stats().tasks.submitted - submitted).toBe(tiles);
  });

  test('operators take containers, numbers and tuples', async () => {
    const [a, b] = [ints(7, -7, 9), ints(2, 2, 0)];
    const results = [a.add(b), a.subtract(1), a.multiply(0.5), a.divide(b), a.remainder(b)];
    expect(await Promise.all(results.map(list))).toEqual([
      [9, -5, 9],
      [6, -8, 8],
      [3, -3, 4],
      [3, -3, 0],
      [1, -1, 0],
    ]);
    expect(await all(a.zip(b).add([1, 100]).multiply(b))).toEqual([
      [16, 204],
      [-12, 204],
      [0, 0],
    ]);
    expect(await list(a.zip(b).unzip()[1])).toEqual([2, 2, 0]);
  });

  test('equality and order', async () => {
    const orders = [ints(1, 2), ints(1, 2, 3), ints(1, 3), ints(0, 9, 9)].map((other) => ints(1, 2, 3).compare(other));
    expect(await Promise.all(orders)).toEqual([1, 0, -1, 1]);
    const nan = Vector.from(rt, [NaN]);
    expect(await Promise.all([grid().equals(grid()), grid().equals(grid().reshape(4, 3)), nan.equals(nan)])).toEqual([
      true,
      false,
      false,
    ]);
  });

  test('random values depend on the seed alone, and are uniform', async () => {
    const draw = (options) =>
      Vector.zeros(rt, 'i32', 6000)
        .randomize({ min: -1, max: 5, ...options })
        .toArray();
    const values = await draw({ seed: 1 });
    expect(await draw({ seed: 1, parts: 7 })).toEqual(values);
    expect(await draw({ seed: 2 })).not.toEqual(values);
    const counts = [-1, 0, 1, 2, 3, 4].map((value) => values.filter((x) => x === value).length);
    expect(counts.reduce(add)).toBe(6000);
    expect(Math.max(...counts.map((count) => Math.abs(count - 1000)))).toBeLessThan(100);
    const [x, y] = await Vector.zeros(rt, ['f32', 'f64'], 100).randomize().toArray();
    expect(x.every((value, i) => value >= 0 && value < 1 && Math.abs(value - y[i]) > 1e-6)).toBe(true);
  });

  test('narrow types wrap when stored, and fold in 32 bits', async () => {
    const bytes = Vector.generate(rt, 'u8', 1000, (i) => i).map((x) => x + 1);
    const expected = Uint8Array.from({ length: 1000 }, (_, i) => i + 1);
    expect(await bytes.reduce(add, 0)).toBe(expected.reduce(add, 0));
    expect(await bytes.toArray()).toEqual(expected);
  });

  test('printing', async () => {
    expect(await grid().divide(10).format({ limit: 3 })).toBe(
      '[  0, 0.1, ..., 0.3]\n[  1, 1.1, ..., 1.3]\n[  2, 2.1, ..., 2.3]',
    );
    expect(String(ints(1).zip(ints(2)))).toBe('Vector of 1 [i32,i32]');
  });

  test('a sparse matrix can be edited, sliced, transposed and given to a task', async () => {
    const s = await SparseMatrix.load(rt, sample('sparse'), { type: 'f32' });
    s.set(1, 2, 5).set(0, 0, 1);
    expect([await s.get(1, 2), await s.get(1, 1)]).toEqual([5, 0]);
    expect(await (await s.transpose().toDense()).equals((await s.toDense()).transpose())).toBe(true);
    expect(await all(s.slice([1, 3], [1, 3]).multiply(2))).toEqual([
      [0, 1, 10],
      [1, 0, -8],
    ]);
    const byColumn = codelet({
      name: 'columns',
      data: { a: csr('f32', 'rw') },
      cpu: ({ a }) => a.values.set(a.colIndex),
    });
    const before = s.add(s);
    rt.submit(byColumn, { a: s.handle });
    expect([await list(s.values), await list(before.values)]).toEqual([
      [0, 3, 2, 1],
      [2, 4, 10, -8],
    ]);
    expect(await all(s.resize(5, 3))).toEqual([
      [0, 0, 0],
      [1, 2, 2],
      [2, 1, 1],
    ]);
    expect(await list(s.clear().reduceRows(add, 1))).toEqual([1, 1, 1, 1, 1]);
  });

  test('a farm gives every result, or the first failure', async () => {
    const v = ints(1, 2, 3);
    const { sum, twice } = await farm({ sum: () => v.reduce(add, 0), twice: v.multiply(2) });
    expect(rt.stats().tasks.pending).toBe(0);
    expect([sum, await list(twice)]).toEqual([6, [2, 4, 6]]);
    const broken = () => v.map((x) => JSON.parse(`{${x}`));
    await expect(farm([v.copy(), broken])).rejects.toThrow(/JSON/);
  });

  test.each([
    [() => ints(1).zipWith(ints(1, 2), add), 'SHAPE', /Vector of 1, but it is a Vector of 2/],
    [() => ints(1).scan(add, 0, { into: ints(1) }), 'SHAPE', /"into"/],
    [() => grid().reshape(5, 2), 'SHAPE', /12 elements/],
    [() => ints(1).map(Math.abs, { part: 2 }), 'INVALID_ARGUMENT', /no option "part"/],
    [() => ints(1).map(Math.abs, { where: 'webgpu' }), 'NO_WORKER', /no such worker/],
    [() => ints(1).map((x) => void x), 'INVALID_ARGUMENT', /returns nothing/],
    [() => ints(1).map((x) => [x], { type: 'f32' }), 'INVALID_ARGUMENT', /tuple of 1/],
    [() => ints(1).map(Math.abs, { uniforms: { name: 'x' } }), 'INVALID_ARGUMENT', /uniforms.name/],
    [() => ints(1).reduce(add), 'INVALID_ARGUMENT', /initial value/],
    [() => ints(1).set(1, 0), 'INVALID_ARGUMENT', /from 0 to 0/],
    [() => ints(1).slice(0).push(1), 'INVALID_ARGUMENT', /slice/],
    [() => grid().mapOverlap((at) => at(0, 0)), 'INVALID_ARGUMENT', /radius/],
    [() => grid().convolve([[1, 1]]), 'INVALID_ARGUMENT', /odd/],
    [() => Vector.from([1]), 'INVALID_ARGUMENT', /runtime/],
    [() => Vector.zeros(rt, 'u8', 2 ** 30), 'TOO_LARGE', /fewer than/],
    [
      () => SparseMatrix.from(rt, { rows: 1, cols: 2, rowPtr: [0, 1], colIndex: [2], values: [1] }),
      'INVALID_ARGUMENT',
      /colIndex/,
    ],
    [(v = ints(1)) => (v.dispose(), v.copy()), 'DISPOSED', /disposed/],
  ])('refuses %s', (call, code, text) => expect(() => call()).toThrow(coded(code, text)));
});

describe('text', () => {
  const path = join(folder, 'saved.txt');

  test('what is saved loads exactly', async () => {
    const element = fc.tuple(fc.float(), fc.double(), fc.nat(2 ** 32 - 1));
    const property = fc.asyncProperty(fc.array(element), async (elements) => {
      const v = Vector.from(rt, elements, { type: ['f32', 'f64', 'u32'] });
      await v.save(path);
      expect(await all(await Vector.load(rt, path))).toEqual(elements);
      await v.reshape(elements.length, 1).save(path);
      const m = await Matrix.load(rt, path);
      expect([m.rows, m.cols, m.type, await all(m)]).toEqual([elements.length, 1, v.type, elements]);
    });
    await fc.assert(property, { seed: 1, numRuns: 20 });
    const s = (await SparseMatrix.load(rt, sample('sparse'))).resize(9, 9);
    await s.save(path);
    expect(readFileSync(path, 'utf8')).toBe('# orrery 1 sparse f64 9 9 3\n0 0 1.5\n0 3 2\n2 1 -4\n');
    expect(await s.equals(await SparseMatrix.load(rt, path))).toBe(true);
  });

  test.each(['matrix', 'matrix-windows', 'matrix-utf16'])('reads %s', async (name) => {
    expect(await all((await Matrix.load(rt, sample(name))).eachRow())).toEqual([
      [1.5, -2, 300],
      [4, 1234.25, -0.125],
      [7, 8, 9],
    ]);
  });

  test.each([
    [readFileSync(sample('matrix-decimal-comma')), /line 1: "1,5".*point/],
    ['1 2\n\n3\n', /line 3: it has 1 values/],
    ['1 2\n3 4.5\n', /line 2: 4.5 does not fit i32/],
    ['\n', /no numbers/],
    ['1 0x10\n', /"0x10" is not a number/],
    ['# orrery 1 matrix i32 2 2 4\n1 2\n3', /promises 4/],
    ['# orrery 2 matrix i32 1 1 1\n1', /format 2/],
  ])('refuses %j', async (text, problem) => {
    writeFileSync(path, text);
    await expect(Matrix.load(rt, path, { type: 'i32' })).rejects.toThrow(coded('TEXT_FORMAT', problem));
  });
});
