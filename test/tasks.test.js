import { cloned, codelet, filters, variable, vector } from 'orrery';
import { describe, expect, test } from 'vitest';
import { add, failing, fill, imported, increment, nothing } from './support/common.codelets.js';
import { Gate, gated } from './support/gate.js';
import { coded, open } from './support/runtime.js';

describe('codelets', () => {
  test('every form of function runs, and gives its result', async () => {
    const rt = await open();
    const forms = [
      { cpu: () => 1 },
      {
        cpu: function () {
          return -0;
        },
      },
      {
        cpu() {
          return 'method';
        },
      },
      {
        async cpu() {
          await new Promise((resolve) => setTimeout(resolve, 1));
          return { deep: [1n] };
        },
      },
      { cpu: '() => null' },
      { constants: new Map([[1, 'one']]), cpu: (_data, _args, { constants }) => constants.get(1) },
      { setup: async () => ({ n: 7 }), cpu: (_data, _args, { state }) => state.n },
    ];
    const results = await Promise.all(forms.map((form) => rt.submit(codelet({ name: 'form', ...form }))));
    expect(results).toEqual([1, -0, 'method', { deep: [1n] }, null, 'one', 7]);
  });

  test("module gives a function its file's scope, and without it a free variable is named", async () => {
    const rt = await open();
    expect(await rt.submit(imported)).toBe(42);
    const outside = 1;
    await expect(rt.submit(codelet({ name: 'leaky', cpu: () => outside }))).rejects.toThrow(
      coded('FREE_VARIABLE', '"leaky"', '"outside"', 'module'),
    );
  });

  test('arguments keep their types, and are captured at submission', async () => {
    const rt = await open();
    const echo = codelet({
      name: 'echo',
      args: { a: 'f32', b: 'f64', c: 'i32', d: 'u32', e: 'bool', f: cloned() },
      cpu: (_data, args) => args,
    });
    const args = { a: 0.1, b: 0.1, c: -(2 ** 31), d: 2 ** 32 - 1, e: true, f: { list: [1] } };
    const task = rt.submit(echo, {}, args);
    args.f.list.push(2);
    args.b = 0;
    expect(await task).toEqual({ ...args, a: Math.fround(0.1), b: 0.1, f: { list: [1] } });
    for (const wrong of [{ c: 1.5 }, { c: 2 ** 31 }, { d: -1 }, { e: 1 }, { a: '1' }, { b: undefined }, { g: 1 }]) {
      expect(() => rt.submit(echo, {}, { ...args, ...wrong })).toThrow(
        coded('INVALID_ARGUMENT', '"echo"', `"${Object.keys(wrong)}"`),
      );
    }
    expect(() => rt.submit(echo, {}, { ...args, f: () => 1 })).toThrow(coded('NOT_CLONEABLE', '"f"'));
  });

  test('a view that is returned is a copy', async () => {
    const rt = await open();
    const x = rt.vector(Float32Array.of(1, 2));
    const peek = rt.submit(codelet({ name: 'peek', data: { x: vector('f32', 'r') }, cpu: ({ x }) => ({ x }) }), { x });
    await rt.submit(fill, { x }, { value: 9 });
    expect(await peek).toEqual({ x: Float32Array.of(1, 2) });
  });

  test.each([
    [{ cpu() {} }, 'INVALID_ARGUMENT', 'name'],
    [{ name: 'c' }, 'INVALID_CODELET', 'no implementation'],
    [{ name: 'c', cpu() {}, dat: {} }, 'INVALID_ARGUMENT', '"dat"'],
    [{ name: 'c', cpu() {}, data: { x: 'f32' } }, 'INVALID_CODELET', '"x"'],
    [{ name: 'c', cpu() {}, args: { n: 'int' } }, 'INVALID_CODELET', '"n"'],
    [{ name: 'c', cpu() {}, where: 'gpu' }, 'INVALID_ARGUMENT', 'webgpu'],
    [
      { name: 'c', data: { filter: vector('f32', 'w') }, webgpu: { each: 'filter', body: '' } },
      'INVALID_CODELET',
      '"filter"',
    ],
    [{ name: 'c', data: { x: vector('f32', 'w') }, webgpu: { each: 'y', body: '' } }, 'INVALID_CODELET', '"y"'],
  ])('a wrong definition is refused: %#', (definition, code, part) => {
    expect(() => codelet(definition)).toThrow(coded(code, part));
  });
});

describe('order', () => {
  test('readers run together, and a writer waits for them', async () => {
    const rt = await open();
    const [x, gate] = [rt.vector('f32', 4), new Gate()];
    const reader = gated({ x: vector('f32', 'r') });
    for (let i = 0; i < 2; i++) rt.submit(reader, { x }, gate.args);
    const writer = rt.submit(fill, { x }, { value: 1 });
    await gate.reached(2);
    expect(writer.status).toBe('pending');
    gate.open();
    await writer;
    expect(rt.stats().tasks).toMatchObject({ submitted: 3, completed: 3, pending: 0 });
  });

  test('after orders tasks that share no data, and passes failure on', async () => {
    const rt = await open();
    const gate = new Gate();
    const late = rt.submit(nothing, {}, {}, { after: [rt.submit(gated(), {}, gate.args)] });
    await rt.submit(nothing);
    expect(late.status).toBe('pending');
    gate.open();
    await late;
    const bad = rt.submit(failing, { x: rt.vector('f32', 1) });
    const error = await rt.submit(nothing, {}, {}, { after: [bad] }).catch((thrown) => thrown);
    expect(error).toEqual(coded('POISONED'));
    expect(error.cause).toBe(await bad.catch((thrown) => thrown));
  });

  test.each([0, 300])(
    'higher priorities go first, then submission order (after %i tasks of warming up)',
    async (warmUp) => {
      const rt = await open({ cpus: 1, scheduler: 'fifo' });
      const log = new Int32Array(new SharedArrayBuffer(4 * 400));
      const record = codelet({
        name: 'record',
        constants: log,
        args: { id: 'i32' },
        cpu(_data, { id }, { constants: log }) {
          if (id < 0) Atomics.wait(log, 0, 0);
          if (id > 0) log[2 + log[1]++] = id;
        },
      });
      for (let i = 0; i < warmUp; i++) await rt.submit(record, {}, { id: 0 });
      rt.submit(record, {}, { id: -1 });
      [0, 0, 5, 0, 9, 5].forEach((priority, i) => rt.submit(record, {}, { id: i + 1 }, { priority }));
      await new Promise(setImmediate);
      Atomics.store(log, 0, 1);
      Atomics.notify(log, 0);
      await rt.wait();
      expect([...log.subarray(2, 8)]).toEqual([5, 3, 6, 1, 2, 4]);
    },
  );

  test('wait covers what was submitted so far, and no more', async () => {
    const rt = await open();
    const [first, second] = [new Gate(), new Gate()];
    rt.submit(gated(), {}, first.args);
    const waited = rt.wait();
    const later = rt.submit(gated(), {}, second.args);
    first.open();
    await waited;
    expect(later.status).toBe('pending');
    second.open();
    await later;
  });
});

describe('placement', () => {
  const where = codelet({ name: 'where', cpu: (_data, _args, { worker }) => worker.id });

  test('a fixed worker is kept to', async () => {
    const rt = await open({ cpus: 3 });
    const ids = Array.from({ length: 300 }, (_, i) => (i * 7) % 3);
    const tasks = ids.map((id, i) => rt.submit(where, {}, {}, { worker: i % 2 ? id : rt.workers[id] }));
    expect(await Promise.all(tasks)).toEqual(ids);
    expect(tasks.map((task) => task.ranOn.id)).toEqual(ids);
  });

  test('canRun decides for each task', async () => {
    const rt = await open();
    const picky = codelet({
      name: 'picky',
      args: { n: 'i32' },
      canRun: (worker, { args }) => worker.id === args.n,
      cpu: (_d, _a, { worker }) => worker.id,
    });
    const wanted = Array.from({ length: 50 }, (_, i) => (i >> 2) % 2);
    expect(await Promise.all(wanted.map((n) => rt.submit(picky, {}, { n })))).toEqual(wanted);
    expect(() => rt.submit(picky, {}, { n: 2 })).toThrow(coded('NO_WORKER', '"picky"', 'canRun'));
  });

  test('a task that no worker can run is refused, with the reasons', async () => {
    const rt = await open();
    const wide = codelet({ name: 'wide', data: { x: vector('f64', 'w') }, webgpu: { each: 'x', body: '' } });
    expect(() => rt.submit(wide, { x: rt.vector('f64', 1) })).toThrow(
      coded('NO_WORKER', 'no cpu implementation', '"x" holds f64'),
    );
    expect(() => rt.submit(increment, { v: rt.variable('i32') }, {}, { where: 'webgpu' })).toThrow(
      coded('NO_WORKER', 'no such worker'),
    );
    expect(() => rt.submit(nothing, {}, {}, { worker: 9 })).toThrow(coded('INVALID_ARGUMENT', '"worker"'));
    expect(() => rt.submit(nothing, {}, {}, { prioirty: 1 })).toThrow(coded('INVALID_ARGUMENT', '"prioirty"'));
    expect(rt.stats().tasks.submitted).toBe(0);
  });
});

describe('failure', () => {
  test('it poisons what the task writes and nothing else, until that is overwritten', async () => {
    const rt = await open();
    const x = rt.vector(Float32Array.of(1, 2, 3, 4));
    const y = rt.vector('f32', 2);
    const [left, right] = x.partition(filters.halves());
    const first = await rt.submit(failing, { x: left }).catch((error) => error);
    expect(first).toEqual(coded('TASK_FAILED', '"failing"', 'no good'));
    await expect(rt.submit(add, { x: left, y })).rejects.toMatchObject({ code: 'ERR_ORRERY_POISONED', cause: first });
    await expect(y.read()).rejects.toMatchObject({ cause: first });
    await expect(x.read()).rejects.toMatchObject({ cause: first });
    expect(await right.read()).toEqual(Float32Array.of(3, 4));
    rt.submit(fill, { x: left }, { value: 7 });
    expect(await x.read()).toEqual(Float32Array.of(7, 7, 3, 4));
    await rt.close();
  });

  test.each(['wait', 'close'])('one that nobody awaited rejects the next %s, once', async (call) => {
    const rt = await open();
    for (let i = 0; i < 2; i++) rt.submit(failing, { x: rt.vector('f32', 1) }, {}, { name: `bad ${i}`, onDone() {} });
    const error = await rt[call]().catch((thrown) => thrown);
    expect([error, ...error.others]).toEqual([coded('TASK_FAILED', 'bad'), coded('TASK_FAILED', 'bad')]);
    await rt[call]();
  });

  test('onDone and events report each task, before wait resolves and never inside submit', async () => {
    const rt = await open();
    const heard = [];
    rt.on('task:done', (task) => heard.push(`done ${task.name}`)).on('task:failed', (error) => heard.push(error.code));
    const v = rt.variable('i32');
    const results = [];
    for (let i = 0; i < 2000; i++)
      rt.submit(increment, { v }, {}, { onDone: (_error, result) => results.push(result) });
    rt.submit(failing, { x: rt.vector('f32', 1) }, {}, { onDone: (error) => heard.push(error.cause.name) });
    expect(results.length + heard.length).toBe(0);
    await rt.wait();
    expect(results).toEqual(Array.from({ length: 2000 }, (_, i) => i + 1));
    expect(heard.filter((line) => line !== 'done increment')).toEqual(['RangeError', 'ERR_ORRERY_TASK_FAILED']);
    expect(heard).toHaveLength(2002);
  });

  test('what onDone throws is kept for wait', async () => {
    const rt = await open();
    rt.submit(nothing, {}, {}, { onDone: () => expect.fail('from the callback') });
    await expect(rt.wait()).rejects.toThrow(coded('CALLBACK', 'from the callback'));
  });
});

describe('parallel codelets', () => {
  const rotate = (parallel) =>
    codelet({
      name: 'rotate',
      parallel,
      data: { x: vector('i32', 'rw') },
      cpu({ x }, _args, { rank, size, barrier }) {
        for (let round = 0; round < 5; round++) {
          const next = x[(rank + 1) % size];
          barrier();
          x[rank] = next;
          barrier();
        }
        return size;
      },
    });

  test('several at once each get their threads, ranks and barrier', async () => {
    const rt = await open({ cpus: 4 });
    const vectors = [3, 4, 2, 4, 3].map((size) => rt.vector(Int32Array.from({ length: size }, (_, i) => i)));
    const sizes = await Promise.all(vectors.map((x) => rt.submit(rotate(x.length === 4 || x.length), { x })));
    expect(sizes).toEqual([3, 4, 2, 4, 3]);
    for (const x of vectors)
      expect([...(await x.read())]).toEqual(Array.from({ length: x.length }, (_, i) => (i + 5) % x.length));
  });

  test('gangs that stand behind a task that ends its thread still run', async () => {
    const rt = await open();
    const gate = new Gate();
    const cpu = (_data, { words }) => Atomics.wait(words, 0, 0) && process.exit(1);
    const crash = rt.submit(codelet({ name: 'crash', args: { words: cloned() }, cpu }), {}, gate.args);
    const gangs = [0, 1, 2].map((priority) => rt.submit(rotate(true), { x: rt.vector('i32', 2) }, {}, { priority }));
    await new Promise(setImmediate);
    gate.open();
    await expect(crash).rejects.toThrow(coded('WORKER_EXITED'));
    expect(await Promise.all(gangs)).toEqual([2, 2, 2]);
  });

  test.each([
    ['throws', 'throw new Error("rank 1")', 'rank 1'],
    ['exits', 'process.exit(2)', 'code 2'],
    ['skips the barrier', 'return', 'barrier'],
  ])('a thread that %s fails the task, and frees the others', async (_, statement, message) => {
    const rt = await open({ cpus: 3 });
    const cpu = `(_data, _args, { rank, barrier }) => { if (rank === 1) ${statement}; barrier(); }`;
    const v = rt.variable('i32');
    await expect(
      rt.submit(codelet({ name: 'gang', parallel: true, data: { v: variable('i32', 'rw') }, cpu }), { v }),
    ).rejects.toThrow(message);
    await expect(v.read()).rejects.toThrow(coded('POISONED'));
    expect(await rt.submit(rotate(true), { x: rt.vector('i32', 3) })).toBe(3);
  });

  test('the timeout does not count while a thread is busy with something else', async () => {
    const rt = await open();
    const gate = new Gate();
    rt.submit(gated(), {}, gate.args);
    const gang = rt.submit(rotate(true), { x: rt.vector('i32', 2) }, {}, { timeout: 1000 });
    setTimeout(() => gate.open(), 1500);
    expect(await gang).toBe(2);
  });
});
