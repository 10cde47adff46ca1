import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { cloned, codelet, vector } from 'orrery';
import { describe, expect, test } from 'vitest';
import { add, codeOf, echo, failureOf, restarts, rollCall, until } from './fixtures/embedding/helpers.js';
import { acts, underLookAhead } from './fixtures/embedding/look-ahead.js';
import { Gate, gated } from './support/gate.js';
import { open } from './support/runtime.js';

const NEVER = 2 ** 31 - 1;
const counter = () => new Int32Array(new SharedArrayBuffer(8));

/** Submits a function of `words` and the context, and cancels it once it has set `words[0]`. */
async function cancelRunning(rt, cpu, words = counter()) {
  const stop = new AbortController();
  const task = rt.submit(
    codelet({ name: 'running', args: { words: cloned() }, cpu }),
    {},
    { words },
    { signal: stop.signal },
  );
  await until(() => Atomics.load(words, 0) === 1);
  stop.abort('enough');
  expect(task.status).toBe('failed');
  expect(await failureOf(task)).toMatchObject({ code: 'ERR_ORRERY_ABORTED', cause: 'enough' });
}

describe('signal', () => {
  test('removes a waiting task at once, which never runs and poisons what it would have written', async () => {
    const rt = await open({ cpus: 1 });
    const [gate, stop, array] = [new Gate(), new AbortController(), new Float64Array(new SharedArrayBuffer(8))];
    const x = rt.vector(array);
    rt.submit(gated(), {}, gate.args);
    await gate.reached();
    const tasks = [1, 2].map((n) => rt.submit(add, { x }, { n }, { signal: stop.signal }));
    const after = rt.submit(add, { x }, { n: 4 });
    stop.abort();
    tasks.push(rt.submit(echo, {}, { n: 0 }, { signal: stop.signal }));
    expect(await Promise.all(tasks.map(codeOf))).toEqual(Array(3).fill('ABORTED'));
    gate.open();
    expect(await failureOf(after)).toMatchObject({
      code: 'ERR_ORRERY_POISONED',
      cause: { code: 'ERR_ORRERY_ABORTED' },
    });
    await rt.close();
    expect(array[0]).toBe(0);
  });

  test('asks a running task through its context, and keeps the thread if it stops', async () => {
    const rt = await open({ cpus: 1, gracePeriod: NEVER });
    await cancelRunning(rt, (_, { words }, context) => {
      for (words[0] = 1; !context.aborted;);
      return { late: true };
    });
    await cancelRunning(rt, (_, { words }, { throwIfAborted }) => {
      for (words[0] = 1; ;) throwIfAborted();
    });
    await cancelRunning(rt, async (_, { words }, { signal }) => {
      const { setTimeout } = await import('node:timers/promises');
      words[0] = 1;
      await setTimeout(1e9, null, { signal });
    });
    expect(await rollCall(rt)).toEqual([0]);
    expect(restarts(rt)).toBe(0);
  });

  test('replaces the thread of one that does not, be it looping, blocked or awaiting', async () => {
    const rt = await open({ cpus: 1, gracePeriod: 5 });
    for (const stuck of ['for (;;);', 'Atomics.wait(words, 1, 0)', 'return new Promise(() => {})'])
      await cancelRunning(rt, `(_, { words }) => { Atomics.store(words, 0, 1); ${stuck} }`);
    expect(await rollCall(rt)).toEqual([0]);
    expect(restarts(rt)).toBe(3);
  });

  test('a task that stops just as its grace ends takes no other with it', async () => {
    const rt = await open({ cpus: 1, gracePeriod: 1 });
    const busy = '(ms) => { for (const end = performance.now() + ms; performance.now() < end; ); }';
    const next = codelet({ name: 'next', cpu: `() => ((${busy})(3), 1)` });
    for (let i = 0; i < 8; i++) {
      const slow = `(_, { words }, c) => { for (words[0] = 1; !c.aborted; ); (${busy})(${0.8 + i / 10}) }`;
      expect((await Promise.all([cancelRunning(rt, slow), rt.submit(next)]))[1]).toBe(1);
    }
  });

  test('a cancellation during set-up lets the set-up finish, for the next task', async () => {
    const rt = await open({ cpus: 1, gracePeriod: 1 });
    const [words, stop] = [counter(), new AbortController()];
    const model = codelet({
      name: 'model',
      constants: words,
      setup: ({ constants }) => (Atomics.add(constants, 0, 1), Atomics.wait(constants, 1, 0, 200)),
      cpu: (_data, _args, { constants }) => constants[0],
    });
    rt.submit(model, {}, {}, { signal: stop.signal }).catch(() => {});
    await until(() => Atomics.load(words, 0) === 1);
    stop.abort();
    expect([await rt.submit(model), restarts(rt)]).toEqual([1, 0]);
  });

  test('many tasks share one listener, which is removed', async () => {
    const rt = await open({ cpus: 1 });
    const { signal } = new AbortController();
    for (let n = 0; n < 100; n++) rt.submit(echo, {}, { n }, { signal });
    expect(getEventListeners(signal, 'abort').length).toBeLessThanOrEqual(1);
    await rt.wait();
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  test('under look-ahead: tasks in the middle of lanes', async () => {
    const chosen = [3, 4, 17, 40, 41, 90];
    let stop;
    await underLookAhead(await open(), {
      act: acts.hold,
      options(k) {
        if (k === 0) stop = new AbortController();
        return chosen.includes(k) ? { signal: stop.signal } : {};
      },
      disturb: () => (stop.abort(), chosen),
    });
  });

  test('under look-ahead: an endless task at their head', async () => {
    let stop;
    await underLookAhead(await open({ gracePeriod: 5 }), {
      act: acts.loop,
      code: 'ABORTED',
      options: (k) => (k === 0 ? { signal: (stop = new AbortController()).signal } : {}),
      disturb: async ({ started }) => (await started(), stop.abort(), []),
    });
  });
});

describe('timeout', () => {
  test('counts neither waiting nor set-up', async () => {
    const rt = await open({ cpus: 1 });
    const gate = new Gate();
    const slowStart = codelet({
      name: 'slow',
      setup: () => new Promise((resolve) => setTimeout(resolve, 700)),
      cpu: () => 1,
    });
    rt.submit(gated(), {}, gate.args);
    const task = rt.submit(slowStart, {}, {}, { timeout: 600 });
    await sleep(700);
    gate.open();
    expect(await task).toBe(1);
  });

  test('stops an endless loop, under look-ahead', async () => {
    const options = (k) => (k === 0 ? { timeout: 20 } : {});
    // Nothing looks ahead at a task with a timeout, so only the few that do not depend on it stand behind it.
    await underLookAhead(await open({ gracePeriod: 5 }), { act: acts.loop, code: 'TIMEOUT', options, depth: 2 });
  });
});

describe('retries', () => {
  const flaky = (fault) =>
    codelet({
      name: 'flaky',
      data: { x: vector('f64', 'rw') },
      args: { words: cloned(), failures: 'i32' },
      cpu: `({ x }, { words, failures }) => { x[0] += 1; if (words[0]++ < failures) { ${fault} } x[1] += 1; }`,
    });

  test.each([
    ['a throw', 'throw 1', {}],
    ['an exit', 'process.exit(1)', {}],
    ['a timeout', 'for (;;);', { timeout: 500 }],
  ])('after %s, a task starts again from intact data', async (_, fault, options) => {
    const rt = await open({ gracePeriod: 5 });
    const x = rt.vector(Float64Array.of(0, 20));
    for (let n = 0; n < 300; n++) rt.submit(add, { x }, { n: 1 });
    rt.submit(flaky(fault), { x }, { words: counter(), failures: 2 }, { retries: 9, ...options });
    for (let n = 0; n < 300; n++) rt.submit(add, { x }, { n: 1 });
    expect(await x.read()).toEqual(Float64Array.of(601, 21));
    expect(rt.stats().tasks.retried).toBeGreaterThanOrEqual(2);
    await rt.close();
  });

  test('they run out', async () => {
    const rt = await open({ cpus: 1 });
    const [x, words] = [rt.vector('f64', 2), counter()];
    expect(await codeOf(rt.submit(flaky('throw 1'), { x }, { words, failures: 9 }, { retries: 2 }))).toBe(
      'TASK_FAILED',
    );
    expect(words[0]).toBe(3);
    expect(await codeOf(x.read())).toBe('POISONED');
  });

  test('a cancelled task is not retried', async () => {
    const rt = await open({ cpus: 1, gracePeriod: 5 });
    const [x, words, stop] = [rt.vector('f64', 2), counter(), new AbortController()];
    const task = rt.submit(flaky('for (;;);'), { x }, { words, failures: 9 }, { retries: 5, signal: stop.signal });
    await until(() => Atomics.load(words, 0) === 1);
    stop.abort();
    expect(await codeOf(task)).toBe('ABORTED');
    await rt.close();
    expect(words[0]).toBe(1);
  });
});
