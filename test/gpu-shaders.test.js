import { bcsr, block, codelet, csr, filters, layout, many, matrix, variable, vector } from 'orrery';
import { describe, expect, test } from 'vitest';
import { hasGpu, open } from './support/runtime.js';

const device = (options) => open({ cpus: 0, gpus: 1, ...options });
const range = (length, of = (i) => i) => Array.from({ length }, (_, i) => of(i));
const values = async (handle) => [...(await handle.read())];
const each = (data, body, rest) =>
  codelet({ name: 'probe', data, webgpu: { each: Object.keys(data)[0], body }, ...rest });

describe.skipIf(!(await hasGpu()))('shaders', () => {
  test('a body runs once for each element, also past what one axis can launch', async () => {
    const rt = await device();
    const count = each({ x: vector('u32', 'rw') }, 'x[i] += i + 1u;');
    for (const length of [0, 1, 63, 64, 65, 65_536 * 64 + 7]) {
      const x = rt.vector('u32', length);
      rt.submit(count, { x });
      const result = await x.read();
      expect([result.length, result.findIndex((value, i) => value !== i + 1)]).toEqual([length, -1]);
    }
  });

  test('indexes and origins place every piece in its root', async () => {
    const rt = await device();
    const [v, m, b] = [rt.vector('u32', 10), rt.matrix('u32', 5, 7), rt.block('u32', 3, 5, 7)];
    const at = '(shapes.x.firstRow + row) * 7u + shapes.x.firstCol + col';
    const cases = [
      [vector, v, [filters.block(3)], 'shapes.x.first + col + row + plane'],
      [matrix, m, [filters.tiles(2, 3)], at],
      [block, b, [filters.depth(2), filters.tiles(2, 3)], `(shapes.x.firstPlane + plane) * 35u + ${at}`],
    ];
    for (const [kind, root, cuts, index] of cases) {
      const number = each({ x: kind('u32', 'w') }, `x[i] = ${index};`);
      for (const x of root.partition(...cuts)) rt.submit(number, { x });
      expect(await values(root)).toEqual(range(root.length));
    }
  });

  test('arguments of every type arrive exactly, and each task has its own', async () => {
    const rt = await device();
    const args = { a: 'f32', b: 'i32', c: 'u32', d: 'bool', at: 'u32' };
    const body = `if (i != args.at) { return; }
      x[i] = bitcast<u32>(args.a) ^ bitcast<u32>(args.b) ^ args.c ^ (args.d << 7u);`;
    const store = each({ x: vector('u32', 'rw') }, body, { args });
    const given = range(3000, (at) => ({ a: -at / 7, b: -at * 999, c: 2 ** 32 - 1 - at, d: at % 3 === 0, at }));
    const x = rt.vector('u32', given.length);
    for (const task of given) rt.submit(store, { x }, task);
    const bits = (a) => new Uint32Array(Float32Array.of(a).buffer)[0];
    expect(await values(x)).toEqual(given.map(({ a, b, c, d }) => (bits(a) ^ b ^ c ^ (d << 7)) >>> 0));
  });

  test('a whole shader has workgroup memory, its own directives, and operands that it leaves unused', async () => {
    const rt = await device();
    const sums = codelet({
      name: 'sums',
      data: { x: vector('i32', 'r'), unused: matrix('f32', 'rw'), out: vector('i32', 'w') },
      args: { groups: 'u32' },
      webgpu: {
        code: `diagnostic(off, derivative_uniformity);
          var<workgroup> total: atomic<i32>;
          @compute @workgroup_size(32)
          fn go(@builtin(global_invocation_id) id: vec3u, @builtin(workgroup_id) group: vec3u) {
            if (id.x < arrayLength(&x)) { atomicAdd(&total, x[id.x]); }
            workgroupBarrier();
            if (id.x % 32u == 0u) { out[group.x] = atomicLoad(&total); }
          }`,
        workgroups: (shapes, { groups }) => [Math.min(groups, shapes.out.length), 1],
      },
    });
    const data = {
      x: rt.vector(new Int32Array(70).fill(-2)),
      unused: rt.matrix('f32', 2, 2),
      out: rt.vector('i32', 3),
    };
    rt.submit(sums, data, { groups: 3 });
    expect(await values(data.out)).toEqual([-64, -64, -12]);
    await rt.submit(sums, { ...data, out: rt.vector('i32', 0) }, { groups: 3 });
  });

  test('operands may be named like built-ins, and a body may reuse the names of its indexes', async () => {
    const rt = await device();
    const data = { min: matrix('f32', 'w'), select: variable('f32', 'r'), length: many(vector('f32', 'r')) };
    const webgpu = {
      each: 'min',
      declarations: 'fn twice(v: f32) -> f32 { return 2.0 * v; }',
      body: 'let row = i + 1u; min[i] = twice(select[0]) + length[row]; // no line break follows',
    };
    const min = rt.matrix('f32', 1, 2);
    const length = [rt.vector(Float32Array.of(1, 2)), rt.vector(Float32Array.of(3))];
    rt.submit(codelet({ name: 'names', data, webgpu }), { min, select: rt.variable('f32', 5), length });
    expect(await values(min)).toEqual([12, 13]);
  });

  test('csr pieces multiply like the dense matrix, empty rows and pieces included', async () => {
    const rt = await device();
    const body = `var sum = 0;
      for (var k = a_rowPtr[i]; k < a_rowPtr[i + 1u]; k++) { sum += a_values[k] * x[a_colIndex[k]]; }
      y[i] = sum + i32(1000u * (shapes.a.firstRow + shapes.a.rows));`;
    const spmv = each({ y: vector('i32', 'w'), a: csr('i32', 'r'), x: vector('i32', 'r') }, body);
    const entries = { rowPtr: [0, 2, 2, 2, 3], colIndex: [0, 2, 1], values: Int32Array.of(1, -2, 3) };
    const pieces = rt.csr({ rows: 4, cols: 3, ...entries }).partition(filters.rows([0, 1, 3, 4]));
    const [x, y] = [rt.vector(Int32Array.of(5, 6, 7)), rt.vector('i32', 4)];
    [...y.partition(filters.sizes([1, 2, 1]))].forEach((y, i) => rt.submit(spmv, { y, a: pieces.at(i), x }));
    expect(await values(y)).toEqual([1000 - 9, 3000, 3000, 4000 + 18]);
  });

  test('a bcsr is written whole and through its dense blocks', async () => {
    const rt = await device();
    const shape = { rows: 4, cols: 6, blockRows: 2, blockCols: 3 };
    const a = rt.bcsr({ ...shape, rowPtr: [0, 1, 3], colIndex: [1, 0, 1], values: Uint32Array.from(range(18)) });
    const body = 'a_values[i] += 100u * a_colIndex[i / (shapes.a.blockRows * shapes.a.blockCols)];';
    rt.submit(each({ a: bcsr('u32', 'rw') }, body), { a });
    const mark = each({ m: matrix('u32', 'rw') }, 'm[i] += 1000u * row;');
    for (const m of a.partition(filters.denseBlocks())) rt.submit(mark, { m });
    const expected = range(18, (i) => i + (i >= 6 && i < 12 ? 0 : 100) + (i % 6 >= 3 ? 1000 : 0));
    expect([...(await a.read()).values]).toEqual(expected);
  });

  test("a user's layout binds each array, alone and in a list", async () => {
    const rt = await device();
    const arrays = { order: 'u32', re: 'element', im: 'element' };
    const waves = layout({ name: 'waves', arrays, fields: ['length'] });
    const make = (n, length) => {
      const order = Uint32Array.from(range(n)).reverse();
      return rt.register(waves, { order, re: Float32Array.from(range(n)), im: new Float32Array(n + 1), length });
    };
    const list = [make(3, 1), make(2, 50)];
    const alone = each({ w: waves('f32', 'rw') }, 'w_im[i] = w_re[w_order[i]] + f32(shapes.w.length);');
    for (const w of list) rt.submit(alone, { w });
    const body =
      'let s = ws_shape(i); ws_im[s.im_offset + s.im_length - 1u] = f32(s.length + ws_order[s.order_offset]);';
    const together = each({ turns: vector('u32', 'r'), ws: many(waves('f32', 'rw')) }, body);
    rt.submit(together, { turns: rt.vector('u32', 2), ws: list });
    expect(await Promise.all(list.map(async (w) => [...(await w.read()).im]))).toEqual([
      [3, 2, 1, 3],
      [51, 50, 51],
    ]);
  });

  test.each([0, 1, 40])('a list of %i handles is read and written', async (count) => {
    const rt = await device();
    const data = { out: vector('u32', 'w'), xs: many(vector('u32', 'r')), ys: many(matrix('u32', 'rw')) };
    const body = `out[0] = 0u;
      for (var k = 0u; k < shapes.xs.count; k++) {
        let x = xs_shape(k);
        let y = ys_shape(k);
        for (var j = 0u; j < x.length; j++) { ys[y.offset + y.cols] += xs[x.offset + j]; }
        out[0] += y.rows;
      }
      out[0] += 1000u * shapes.xs.length;`;
    const inputs = range(count, (k) => range((k + 2) % 4, (j) => k + j));
    const xs = inputs.map((input) => rt.vector(Uint32Array.from(input)));
    const ys = range(count, (k) => rt.matrix(new Uint32Array(2 * (k + 1)).fill(7), 2, k + 1));
    const out = rt.vector('u32', 1);
    rt.submit(each(data, body), { out, xs, ys });
    rt.submit(each({ ys: many(matrix('u32', 'rw')) }, 'ys[i] *= 2u;'), { ys });
    expect(await values(out)).toEqual([2 * count + 1000 * inputs.flat().length]);
    const sum = (k) => inputs[k].reduce((a, b) => a + b, 0);
    const expected = range(count, (k) => range(2 * k + 2, (i) => 2 * (i === k + 1 ? 7 + sum(k) : 7)));
    expect(await Promise.all(ys.map(values))).toEqual(expected);
  });

  test('one handle can be given several times: read, written, as scratch, or empty', async () => {
    const rt = await device();
    const modes = { y: 'w', a: 'r', b: 'r', s: 'scratch', t: 'scratch', e: 'rw', f: 'w', g: 'r' };
    const data = Object.fromEntries(Object.entries(modes).map(([name, mode]) => [name, vector('i32', mode)]));
    const body = 's[i] = a[99u - i]; t[i] = b[i]; y[i] = 1000 * s[i] + t[i] + i32(shapes.e.length);';
    const [x, none] = [rt.vector(Int32Array.from(range(100))), rt.vector('i32', 0)];
    rt.submit(each(data, body), { y: x, a: x, b: x, s: x, t: x, e: none, f: none, g: none });
    expect(await values(x)).toEqual(range(100, (i) => 1000 * (99 - i) + i));
  });

  test('redux and commute add up over two devices', async () => {
    const rt = await device({ gpus: 2 });
    const init = each({ x: vector('u32', 'w') }, 'x[i] = 0u;');
    const combine = each({ x: vector('u32', 'rw'), y: vector('u32', 'r') }, 'x[i] += y[i];');
    const x = rt.vector(Uint32Array.of(1, 2)).setReduction({ init, combine });
    for (const mode of ['redux', 'commute']) {
      const add = each({ x: vector('u32', mode) }, 'x[i] += args.k;', { args: { k: 'u32' } });
      for (let k = 1; k <= 10; k++) rt.submit(add, { x }, { k }, { worker: rt.workers[k % 2] });
    }
    expect(await values(x)).toEqual([111, 112]);
  });

  test("a WGSL error names the codelet and the user's line, and fails nothing else", async () => {
    const rt = await device();
    const main = '@compute @workgroup_size(1) fn main()';
    const cases = [
      [
        { each: 'x', declarations: 'const a = 1;\n', body: '\r\nx[i] = nope;' },
        /line 2, column 8 of "body":\n {2}x\[i\] = nope;\n {9}\^/,
      ],
      [{ each: 'x', declarations: '\n\nconst a = ;', body: '' }, /line 3, column 11 of "declarations"/],
      [{ code: `${main} {\n x[0] = 1u; }`, workgroups: 1 }, /line 2, column \d+ of "code"/],
      [{ code: `\nconst x = 1; ${main} {}`, workgroups: 1 }, /redeclaration of 'x'.*line 2/s],
      [{ each: 'x', body: 'if (i > 0u) {' }, /after "body". Check its brackets/],
      [{ code: 'fn helper() {}', workgroups: 1 }, /entry.?point/i],
      [{ code: '@compute @workgroup_size(4096) fn main() {}', workgroups: 1 }, /4096/],
      [{ code: `@group(1) @binding(0) var<uniform> u: f32; ${main} { x[0] = u; }`, workgroups: 1 }, /group/],
    ];
    const increment = each({ x: vector('f32', 'rw') }, 'x[i] += 1.0;');
    const good = rt.vector('f32', 1);
    for (const [webgpu, pattern] of cases) {
      const bad = codelet({ name: 'faulty', data: { x: vector('f32', 'rw') }, webgpu });
      const x = rt.vector('f32', 4);
      rt.submit(increment, { x: good });
      const tasks = [rt.submit(bad, { x }), rt.submit(increment, { x }), rt.submit(bad, { x: rt.vector('f32', 1) })];
      const [error, next, again] = await Promise.all(tasks.map((task) => task.catch((error) => error)));
      expect([error.code, next.code, again.code]).toEqual(
        ['SHADER', 'POISONED', 'SHADER'].map((c) => `ERR_ORRERY_${c}`),
      );
      expect(error.message).toContain('codelet "faulty"');
      expect(error.message).toMatch(pattern);
    }
    expect(await values(good)).toEqual([cases.length]);
    expect(rt.stats().workers[0].restarts).toBe(0);
  });

  test('workgroups that are not one to three whole numbers fail the task', async () => {
    const rt = await device();
    for (const given of [1.5, -1, NaN, '2', [], [1, 1, 1, 1], undefined]) {
      const webgpu = { code: '', workgroups: () => given };
      await expect(rt.submit(codelet({ name: 'odd', webgpu }))).rejects.toThrow(
        /INVALID_CODELET.*"odd".*whole numbers/,
      );
    }
    const webgpu = { code: '', workgroups: (shapes) => shapes.missing.length };
    await expect(rt.submit(codelet({ name: 'odd', webgpu }))).rejects.toMatchObject({ cause: expect.any(TypeError) });
  });

  test('what passes a limit of the device goes to the CPU, or is refused with the reason', async () => {
    const rt = await device({ cpus: 1, maxGpuBytes: 4096 });
    const code = '@compute @workgroup_size(1) fn main() {}';
    const names = range(400, (i) => `x${i}`);
    const reserved = layout({ name: 'odd', arrays: { v: 'element' }, fields: ['type'] });
    const [x, v] = [rt.vector('f32', 1), new Float32Array(1)];
    const cases = [
      [names.map((name) => [name, vector('f32', 'r'), x]), 1, /needs 400 storage bindings/],
      [[], 2 ** 31, /2147483648 x 1 x 1 workgroups/],
      [[['x', vector('f32', 'r'), rt.vector('f32', 1025)]], 1, /budget of 4096/],
      [[['a', reserved('f32', 'r'), rt.register(reserved, { v, type: 1 })]], 1, /field "type"/],
      [
        [
          ['a', many(vector('f32', 'r')), [x]],
          ['a_shape', vector('f32', 'r'), x],
        ],
        1,
        /both declare "a_shape"/,
      ],
    ];
    for (const [operands, workgroups, pattern] of cases) {
      const column = (i) => Object.fromEntries(operands.map((row) => [row[0], row[i]]));
      const big = codelet({ name: 'big', data: column(1), cpu: () => 'cpu', webgpu: { code, workgroups } });
      expect(() => rt.submit(big, column(2), {}, { where: 'webgpu' })).toThrow(pattern);
      expect(await rt.submit(big, column(2))).toBe('cpu');
    }
  });

  test('an alternative that cannot be launched gives way to one that can', async () => {
    const rt = await device();
    const webgpu = [
      { code: '@compute @workgroup_size(1) fn main() { x[0] = 1u; }', workgroups: 2 ** 31 },
      { each: 'x', body: 'x[i] = 2u;' },
    ];
    const x = rt.vector('u32', 1);
    rt.submit(codelet({ name: 'either', data: { x: vector('u32', 'w') }, webgpu }), { x });
    expect(await values(x)).toEqual([2]);
  });
});
