import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cloned, codelet, createRuntime, vector } from 'orrery';
import { describe, expect, onTestFinished, test } from 'vitest';
import { add, codeOf, echo, failureOf, restarts, rollCall, until } from './fixtures/embedding/helpers.js';
import { acts, underLookAhead } from './fixtures/embedding/look-ahead.js';
import { runNode } from './support/child.js';
import { open } from './support/runtime.js';

const run = (rt, cpu, options) => rt.submit(codelet({ name: 'faulty', cpu }), {}, {}, options);

describe('what a codelet throws', () => {
  test('an error arrives with its name, stack, cause and fields', async () => {
    const error = await failureOf(
      run(await open({ cpus: 1 }), function parse() {
        class BadRow extends Error {
          name = 'BadRow';
          row = { index: 7, cells: [1n, new Date(0)] };
        }
        throw new BadRow('row 7', { cause: Object.assign(new TypeError('inner'), { code: 'E_INNER' }) });
      }),
    );
    expect(error).toMatchObject({ code: 'ERR_ORRERY_TASK_FAILED', message: expect.stringMatching(/"faulty".*row 7/) });
    expect(error.cause).toMatchObject({
      name: 'BadRow',
      message: 'row 7',
      row: { index: 7, cells: [1n, new Date(0)] },
    });
    expect(error.cause.stack).toMatch(/at parse \(codelet:faulty/);
    expect(error.cause.cause).toBeInstanceOf(TypeError);
    expect(error.cause.cause.code).toBe('E_INNER');
  });

  test('so do strings and other values, and errors that cannot be cloned whole', async () => {
    const rt = await open({ cpus: 1 });
    const causeOf = async (source) => (await failureOf(run(rt, `async () => { ${source} }`))).cause;
    expect(await causeOf('throw "just text"')).toBe('just text');
    expect(await causeOf('throw undefined')).toBe(undefined);
    expect(await causeOf('throw { status: 404 }')).toEqual({ status: 404 });
    expect(await causeOf('throw Object.create(null)')).toEqual({});
    expect(await causeOf('throw Symbol("odd")')).toBe('Symbol(odd)');
    expect(await causeOf('throw { message: "kept", retry() {} }')).toMatch(/kept/);
    expect(await causeOf('const p = Proxy.revocable({}, {}); p.revoke(); throw p.proxy')).toMatch(/cannot be read/);
    expect(await causeOf('AbortSignal.abort().throwIfAborted()')).toMatchObject({ name: 'AbortError', code: 20 });
    const awkward = await causeOf(`
      const error = Object.assign(new Error('awkward'), { retry() {} });
      throw Object.defineProperties(error, { self: { value: error }, bad: { get() { throw 1; } } });`);
    expect(awkward).toMatchObject({ message: 'awkward', retry: '[Function: retry]', self: '[circular]' });
    const several = await causeOf('await Promise.any([Promise.reject(Object.assign(new Error("a"), { id: 1 }))])');
    expect(several).toBeInstanceOf(AggregateError);
    expect(several.errors).toMatchObject([{ message: 'a', id: 1 }]);
    expect(await causeOf('(function deeper() { deeper(); })()')).toBeInstanceOf(RangeError);
    expect(restarts(rt)).toBe(0);
  });
});

describe('what a codelet returns', () => {
  test('nesting that would overflow the host is refused, whether returned or thrown', async () => {
    const rt = await open({ cpus: 1 });
    for (const wrap of ['{ v }', '[v]', 'new Map([[v, 1]])', 'new Set([v])']) {
      const nested = (depth, verb) =>
        run(rt, `() => { let v = 0; for (let i = 0; i < ${depth}; i++) v = ${wrap}; ${verb} v }`);
      expect(typeof (await nested(1000, 'return'))).toBe('object');
      expect(await codeOf(nested(3000, 'return'))).toBe('NOT_CLONEABLE');
      expect(await codeOf(nested(3000, 'throw'))).toBe('TASK_FAILED');
    }
  });

  test('views of an operand are copies, which later tasks leave alone', async () => {
    const rt = await open({ cpus: 1 });
    const x = rt.vector(Float64Array.of(1, 2));
    const views = codelet({
      name: 'views',
      data: { x: vector('f64', 'r') },
      cpu: ({ x }) => ({ x, map: new Map([[x, x]]), bytes: new DataView(x.buffer, x.byteOffset, 8) }),
    });
    const result = await rt.submit(views, { x });
    await rt.submit(add, { x }, { n: 5 });
    expect([result.x[0], result.map.get(result.x)[0], result.bytes.getFloat64(0, true)]).toEqual([1, 1, 1]);
  });
});

describe('a fault fails only itself and what depends on it, under look-ahead', () => {
  test.each([
    ['throw', 'TASK_FAILED'],
    ['exit', 'WORKER_EXITED'],
    ['reject', 'TASK_FAILED'],
    ['uncloneable', 'NOT_CLONEABLE'],
    ['callback', 'TASK_FAILED'],
    ['heap', 'WORKER_EXITED'],
  ])('%s', async (act, code) => {
    const rt = await open({ resourceLimits: { maxOldGenerationSizeMb: 32 } });
    await underLookAhead(rt, { act: acts[act], code });
    await rt.close();
  });
});

describe('threads', () => {
  test('an exit and a full heap are named, and announced', async () => {
    const rt = await open({ cpus: 1, resourceLimits: { maxOldGenerationSizeMb: 32 } });
    const reasons = [];
    rt.on('worker:restarted', (worker, reason) => reasons.push([worker.id, reason.code]));
    expect((await failureOf(run(rt, () => process.exit(7)))).message).toMatch(/"faulty" ended its thread.* 7/);
    const full = await failureOf(run(rt, '() => { for (const all = []; ; ) all.push(new Array(1e5).fill(0)); }'));
    expect(full.cause.code).toBe('ERR_WORKER_OUT_OF_MEMORY');
    expect(await rollCall(rt)).toEqual([0]);
    expect(reasons).toEqual(Array(2).fill([0, 'ERR_ORRERY_WORKER_EXITED']));
  });

  test.each([
    ['a rejection', 'Promise.reject(new Error("late"))', /late/],
    ['an exception', 'throw new Error("late")', /late/],
    ['an exit', 'process.exit(1)', /process\.exit\(1\)/],
  ])('%s left by a task that has ended is a warning, and spares the task then running', async (_, act, text) => {
    const rt = await open({ cpus: 1 });
    const warnings = [];
    rt.on('warning', ({ message }) => warnings.push(message));
    await run(
      rt,
      `() => { const t = setInterval(() => { if (!globalThis.go) return; clearInterval(t); setImmediate(go); ${act} }, 1) }`,
    );
    expect(await run(rt, () => new Promise((resolve) => (globalThis.go = () => resolve(5))))).toBe(5);
    await until(() => warnings.length > 0);
    expect(warnings).toEqual([expect.stringMatching(text)]);
  });

  test('threads that cannot start reject createRuntime with the reason', async () => {
    const hook =
      "data:text/javascript,import { isMainThread } from 'node:worker_threads'; if (!isMainThread) throw Error('no threads')";
    const program =
      "require('orrery').createRuntime({ cpus: 2, gpus: 0 }).catch((error) => console.log(error.message))";
    const stdout = expect.stringMatching(/WORKER_EXITED.*could not start: no threads/);
    expect(await runNode(['--import', hook, '-e', program])).toMatchObject({ code: 0, stdout });
  });

  test('resourceLimits that no thread could start under are refused', async () => {
    for (const resourceLimits of [
      { maxOldGenerationSizeMb: '64' },
      { maxOldGenerationSizeMb: 2 },
      { stackSizeMb: 0.1 },
    ])
      expect(await codeOf(createRuntime({ cpus: 1, gpus: 0, resourceLimits }))).toBe('INVALID_ARGUMENT');
  });

  test('a codelet that posts to parentPort harms nothing', async () => {
    const rt = await open({ cpus: 1 });
    const source =
      'async () => { const { parentPort: p } = await import("node:worker_threads"); p.postMessage(null); p.postMessage(1); return 2 }';
    expect(await run(rt, source)).toBe(2);
  });

  test('an uncloneable argument is refused at submission', async () => {
    const rt = await open({ cpus: 1 });
    const takes = codelet({ name: 'takes', args: { value: cloned() }, cpu() {} });
    expect(() => rt.submit(takes, {}, { value() {} })).toThrow(/NOT_CLONEABLE/);
    await rt.close();
  });
});

describe('a module that cannot be loaded', () => {
  function misbehaving(how, name = 'exported') {
    const folder = mkdtempSync(join(tmpdir(), 'orrery-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const log = join(folder, 'imports');
    const module = new URL(`fixtures/embedding/modules.js?${new URLSearchParams({ how, log })}`, import.meta.url);
    return { broken: codelet({ name, module, cpu() {} }), imports: () => readFileSync(log).length };
  }

  test.each([
    ['throw', /no licence/, 30_000],
    ['exit', /ended its thread while loading/, 30_000],
    ['hang', /not ready after 1500 ms/, 1500],
    ['loop', /not ready after 1500 ms/, 1500],
  ])('%s: is named, and tried at most once on each thread', async (how, text, loadTimeout) => {
    const rt = await open({ loadTimeout });
    const { broken } = misbehaving(how);
    const submit = (_, i) => failureOf(rt.submit(broken, {}, {}, { worker: i % 2 }));
    const errors = await Promise.all(Array.from({ length: 20 }, submit));
    errors.push(...(await Promise.all(Array.from({ length: 20 }, submit))));
    for (const { code, message } of errors) {
      expect(code).toBe('ERR_ORRERY_LOAD_FAILED');
      expect(message).toMatch(/"exported".*modules\.js/);
      expect(message).toMatch(text);
    }
    expect(restarts(rt)).toBeLessThanOrEqual(2);
    expect(await rollCall(rt)).toEqual([0, 1]);
  });

  test('a missing file and a missing export say so', async () => {
    const rt = await open({ cpus: 1 });
    const { broken, imports } = misbehaving('fine', 'hidden');
    for (let i = 0; i < 3; i++) await expect(rt.submit(broken)).rejects.toThrow(/"hidden".*Export the codelet/);
    expect(imports()).toBe(1);
    const absent = codelet({ name: 'absent', module: '/no/such/file.js', cpu() {} });
    await expect(rt.submit(absent)).rejects.toThrow(/LOAD_FAILED.*\/no\/such\/file\.js/);
    expect(await rt.submit(echo, {}, { n: 1 })).toBe(1);
  });

  test('preloading it rejects createRuntime', async () => {
    const { broken } = misbehaving('throw');
    await expect(createRuntime({ cpus: 2, gpus: 0, preload: [broken] })).rejects.toThrow(/LOAD_FAILED.*no licence/);
  });
});

describe('awaiting inside an acquire', () => {
  test('whatever it blocks is diagnosed, and runs afterwards', async () => {
    const rt = await open({ cpus: 1, maxPending: 2 });
    const [x, y] = [rt.vector('f64', 1), rt.vector('f64', 1)];
    const codes = await x.acquire('rw', async (view) => {
      view[0] = 10;
      expect(await rt.submit(add, { x: y }, { n: 1 })).toBe(1);
      const blocked = rt.submit(add, { x }, { n: 1 });
      const behind = rt.submit(echo, {}, { n: 0 }, { after: [blocked] });
      const awaited = (async () => await blocked)();
      return Promise.all([awaited, behind, x.read(), x.acquire('r', () => {}), rt.wait(), rt.room()].map(codeOf));
    });
    expect(codes).toEqual(Array(6).fill('DEADLOCK'));
    expect(await x.read()).toEqual(Float64Array.of(11));
    await rt.close();
  });

  test('so is close(), which leaves the runtime open', async () => {
    const rt = await open({ cpus: 1 });
    expect(await rt.vector('f64', 1).acquire('r', () => codeOf(rt.close()))).toBe('DEADLOCK');
    expect(await rollCall(rt)).toEqual([0]);
  });

  test('so are two callbacks that wait for each other', async () => {
    const rt = await open({ cpus: 1 });
    const [x, y] = [rt.vector('f64', 1), rt.vector('f64', 1)];
    const cross = (own, other) =>
      own.acquire('rw', () => rt.submit(add, { x: other }, { n: 1 }).catch(({ code }) => code));
    expect(await Promise.all([cross(x, y), cross(y, x)])).toEqual([1, 'ERR_ORRERY_DEADLOCK']);
  });

  test("another request's wait is not", async () => {
    const rt = await open({ cpus: 1 });
    const x = rt.vector('f64', 1);
    let entered = false;
    // The callback lasts until a deadlock that it makes later has been diagnosed.
    const held = x.acquire('rw', async () => {
      entered = true;
      await until(() => rt.stats().tasks.submitted > 0);
      return codeOf(x.read());
    });
    await until(() => entered);
    expect(await rt.submit(add, { x }, { n: 2 })).toBe(2);
    expect(await held).toBe('DEADLOCK');
  });
});
