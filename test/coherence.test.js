import { codelet, filters, matrix, vector } from 'orrery';
import { describe, expect, test } from 'vitest';
import { add, fill, increment } from './support/common.codelets.js';
import { Gate, gated } from './support/gate.js';
import { codelets } from './support/programs.codelets.js';
import { coded, hasGpu, open } from './support/runtime.js';

const gpu = await hasGpu();
const onGpu = { where: 'webgpu' };
const onCpu = { where: 'cpu' };

describe('a stencil on shadowed pieces', () => {
  const smooth = codelet({
    name: 'smooth',
    data: { from_: vector('i32', 'r'), to: vector('i32', 'w') },
    cpu({ from_, to }) {
      for (let i = 0; i < to.length; i++) to[i] = (from_[i] + 2 * from_[i + 1] + from_[i + 2]) % 1000;
    },
    webgpu: { each: 'to', body: 'to[i] = (from_[i] + 2 * from_[i + 1] + from_[i + 2]) % 1000;' },
  });
  const [parts, size] = [6, 50];
  const start = Int32Array.from({ length: parts * size + 2 }, (_, i) => (i * i) % 1000);

  function stencil(rt) {
    const rods = [0, 1].map(() => rt.vector(start));
    const wide = rods.map((rod) => rod.partition(filters.block(parts, { shadow: 1 })));
    const inner = rods.map((rod) => rod.slice(1, rod.length - 1).partition(filters.block(parts)));
    const step = (t, p, options) =>
      rt.submit(smooth, { from_: wide[t % 2].at(p), to: inner[(t + 1) % 2].at(p) }, {}, options);
    return { rods, inner, step };
  }

  function sequential(steps) {
    let rod = start;
    for (let t = 0; t < steps; t++)
      rod = rod.map((value, i, old) =>
        i === 0 || i === old.length - 1 ? value : (old[i - 1] + 2 * value + old[i + 1]) % 1000,
      );
    return rod;
  }

  test('a piece goes on to later steps while a distant piece is held in an earlier one', async () => {
    const rt = await open();
    const { rods, inner, step } = stencil(rt);
    const gate = new Gate();
    rt.submit(gated({ x: vector('i32', 'rw') }), { x: inner[1].at(parts - 1) }, gate.args);
    const tasks = [0, 1, 2, 3].map((t) => Array.from({ length: parts }, (_, p) => step(t, p)));
    await tasks[3][0];
    expect(tasks[0][parts - 1].status).toBe('pending');
    gate.open();
    expect(await rods[0].read()).toEqual(sequential(4));
  });

  test.skipIf(!gpu)('with half of the pieces on a device, only the halo between the halves moves', async () => {
    const rt = await open({ gpus: 1 });
    const { rods, step } = stencil(rt);
    const run = async (from, to) => {
      for (let t = from; t < to; t++) for (let p = 0; p < parts; p++) step(t, p, p < parts / 2 ? onGpu : onCpu);
      await rt.wait();
      return rt.stats().transfers;
    };
    const [before, after] = [await run(0, 4), await run(4, 24)];
    expect(after.uploads.bytes - before.uploads.bytes).toBe(20 * 4);
    expect(after.downloads.bytes - before.downloads.bytes).toBe(20 * 4);
    expect(await rods[0].read()).toEqual(sequential(24));
  });
});

describe.skipIf(!gpu)('with a device', () => {
  test('a value that stays there through 100 tasks is uploaded once and downloaded once', async () => {
    const rt = await open({ gpus: 1 });
    const v = rt.variable('i32', 5);
    for (let i = 0; i < 100; i++) rt.submit(increment, { v }, {}, onGpu);
    expect([(await v.read())[0], (await v.read())[0]]).toEqual([105, 105]);
    expect(rt.stats().transfers).toMatchObject({ count: 2, bytes: 8, uploads: { count: 1 }, downloads: { count: 1 } });
  });

  test('what is only written is not uploaded, and pieces gather into their parent without the host', async () => {
    const rt = await open({ gpus: 1 });
    const [x, y] = [rt.vector('f32', 6), rt.vector('f32', 6)];
    const parts = x.partition(filters.block(3));
    [...parts].forEach((piece, value) => rt.submit(fill, { x: piece }, { value }, onGpu));
    parts.dispose();
    rt.submit(fill, { x: y }, { value: 10 }, onGpu);
    await rt.submit(add, { x, y }, {}, onGpu);
    expect(rt.stats().transfers).toMatchObject({ count: 0, copies: { bytes: 24 } });
    expect([...(await y.read())]).toEqual([10, 10, 11, 11, 12, 12]);
  });

  test('rows and columns can be written in turn on different devices, with no waits between', async () => {
    const rt = await open({ gpus: 2 });
    const [rows, cols] = [9, 14];
    const affine = codelet({
      name: 'affine',
      data: { m: matrix('u32', 'rw') },
      args: { k: 'u32' },
      cpu({ m }, { k }) {
        for (let i = 0; i < m.rows; i++)
          for (let j = 0; j < m.cols; j++) m.data[i * m.stride + j] = m.data[i * m.stride + j] * 3 + k + i;
      },
      webgpu: { each: 'm', body: 'm[i] = m[i] * 3u + args.k + row;' },
    });
    const m = rt.matrix('u32', rows, cols);
    const expected = new Uint32Array(rows * cols);
    const partitions = [m.partition(filters.rows(3)), m.partition(filters.cols(4))];
    let k = 0;
    for (let round = 0; round < 12; round++) {
      for (const piece of partitions[round % 2]) {
        rt.submit(affine, { m: piece }, { k: ++k }, { worker: rt.workers[(k * 3) % 4] });
        for (let i = 0; i < piece.rows; i++) {
          for (let j = 0; j < piece.cols; j++) {
            const at = (piece.origin[0] + i) * cols + piece.origin[1] + j;
            expected[at] = expected[at] * 3 + k + i;
          }
        }
      }
    }
    expect(await m.read()).toEqual(expected);
  });

  test('two-tile tasks over 50 tiles finish with room for three', async () => {
    const rt = await open({ cpus: 0, gpus: 1, maxGpuBytes: 3 * 256 * 4 });
    const x = rt.vector(new Float32Array(50 * 256).fill(1));
    const tiles = x.partition(filters.block(50));
    for (let i = 1; i < 50; i++) rt.submit(add, { x: tiles.at(i - 1), y: tiles.at(i) });
    expect(await x.read()).toEqual(Float32Array.from({ length: x.length }, (_, i) => 1 + (i >> 8)));
    expect(rt.stats()).toMatchObject({ evictions: 47, transfers: { uploads: { count: 50 } } });
    expect(() => rt.submit(fill, { x }, { value: 0 })).toThrow(coded('NO_WORKER', 'budget'));
    expect(() => x.prefetch(rt.workers[0])).toThrow(coded('TOO_LARGE', 'budget'));
  });

  test('a task that is too large for the device goes to a CPU', async () => {
    const rt = await open({ gpus: 1, maxGpuBytes: 100, scheduler: 'random' });
    const tasks = Array.from({ length: 40 }, () => rt.submit(fill, { x: rt.vector('f32', 26) }, { value: 1 }));
    await rt.wait();
    expect(new Set(tasks.map((task) => task.ranOn.kind))).toEqual(new Set(['cpu']));
  });

  test('hints move and drop values, and validOn says where they are', async () => {
    const rt = await open({ gpus: 1 });
    const device = rt.workers.find(({ kind }) => kind === 'webgpu');
    const x = rt.vector(Float32Array.of(1, 2));
    expect(x.validOn()).toEqual([0]);
    await x.prefetch(device);
    expect(x.validOn()).toEqual([0, device.memory]);
    await rt.submit(fill, { x: x.slice(1) }, { value: 5 }, onGpu);
    expect([x.validOn(), x.slice(0, 1).validOn()]).toEqual([[device.memory], [0, device.memory]]);
    await x.prefetch();
    expect(x.validOn()).toEqual([0, device.memory]);
    rt.submit(fill, { x }, { value: 6 }, onGpu);
    x.invalidate();
    await expect(x.read()).rejects.toThrow(coded('POISONED', 'invalidate()'));
    expect([x.validOn(), rt.stats().transfers.downloads.count]).toEqual([[], 1]);
  });

  test('eviction takes the least recently used, or what will not be used', async () => {
    const rt = await open({ cpus: 0, gpus: 1, maxGpuBytes: 12 });
    const [a, b, c, d, e] = [0, 1, 2, 3, 4].map(() => rt.variable('i32'));
    const resident = () => [a, b, c, d, e].map((v) => v.validOn().includes(rt.workers[0].memory));
    for (const v of [a, b, c, a, d]) await rt.submit(increment, { v });
    expect(resident()).toEqual([true, false, true, true, false]);
    d.willNotUse();
    await rt.wait();
    await rt.submit(increment, { v: e });
    expect(resident()).toEqual([true, false, true, false, true]);
    expect(await Promise.all([a, b, c, d, e].map(async (v) => (await v.read())[0]))).toEqual([2, 1, 1, 1, 1]);
  });

  test('a prefetch goes ahead while the workers compute', async () => {
    const rt = await open({ cpus: 1, gpus: 1 });
    const [x, gate] = [rt.vector('f32', 1000), new Gate()];
    const later = rt.submit(add, { x, y: x.slice(0, 0) }, {}, { ...onGpu, after: [rt.submit(gated(), {}, gate.args)] });
    await x.prefetch(rt.workers.find(({ kind }) => kind === 'webgpu'));
    expect([later.status, rt.stats().transfers.uploads.bytes]).toEqual(['pending', 4000]);
    gate.open();
    await later;
    expect(rt.stats().transfers.uploads.bytes).toBe(4000);
  });

  test('scratch and aliased operands count against the budget as the copies that they are', async () => {
    const rt = await open({ gpus: 1, maxGpuBytes: 6000 });
    const x = rt.vector('f32', 1000);
    const data = { tmp: vector('f32', 'scratch'), x: vector('f32', 'rw') };
    const staged = codelet({ name: 'staged', data, webgpu: { each: 'x', body: 'tmp[i] = x[i];' } });
    expect(() => rt.submit(staged, { tmp: x, x })).toThrow(coded('NO_WORKER', 'budget'));
    expect(() => rt.submit(add, { x, y: x }, {}, onGpu)).toThrow(coded('NO_WORKER', 'budget'));
  });

  test('a reduction onto values that a lost device held in part is poisoned whole', async () => {
    const rt = await open({ gpus: 1 });
    const x = rt.vector('u32', 4).setReduction(codelets[0].reduction);
    await rt.submit(codelets[0].update, { y: x.slice(0, 2) }, { k: 1 }, onGpu);
    await rt.submit(codelets[0].redux, { x: rt.vector('u32', 1), y: x }, { k: 10 }, onCpu);
    const restarted = new Promise((resolve) => rt.once('worker:restarted', resolve));
    rt.webgpu.destroyDevice(rt.workers.at(-1));
    await restarted;
    await expect(x.slice(2).read()).rejects.toThrow(coded('POISONED'));
  });

  test('tasks on a piece and its parent that a lost device never ran start again from the host', async () => {
    const rt = await open({ gpus: 1 });
    const [x, ones] = [rt.vector('f32', 4), rt.vector(new Float32Array(4).fill(1))];
    const piece = x.slice(0, 2);
    const round = () => [piece, x].map((y) => rt.submit(add, { x: ones, y }, {}, onGpu))[1];
    for (let i = 0; i < 20; i++) await round();
    await x.read();
    rt.webgpu.destroyDevice(rt.workers.at(-1));
    await round();
    expect([...(await x.read())]).toEqual([42, 42, 21, 21]);
  });
});
