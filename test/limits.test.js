import { getEventListeners } from 'node:events';
import { getPriority } from 'node:os';
import { setImmediate as turn } from 'node:timers/promises';
import { codelet } from 'orrery';
import { describe, expect, test } from 'vitest';
import { add, codeOf, echo, fails, rollCall } from './fixtures/embedding/helpers.js';
import { Gate, gated } from './support/gate.js';
import { open } from './support/runtime.js';

async function full(options) {
  const rt = await open({ cpus: 1, maxPending: 2, ...options });
  const gate = new Gate();
  const hold = gated();
  for (let i = 0; i < 2; i++) rt.submit(hold, {}, gate.args);
  return { rt, gate };
}

describe('maxPending', () => {
  test('refuses with a code, and the refused task leaves no mark', async () => {
    const { rt, gate } = await full();
    const x = rt.vector('f64', 1);
    expect(() => rt.submit(add, { x }, { n: 1 })).toThrow(/ERR_ORRERY_QUEUE_FULL.*room\(\)/);
    gate.open();
    await rt.room();
    expect(await rt.submit(add, { x }, { n: 2 })).toBe(2);
  });

  test.each([1, 3, 64])('at %i, producers that await room() are never refused or forgotten', async (maxPending) => {
    const rt = await open({ maxPending });
    const produce = async (_, id) => {
      const scope = rt.scope();
      const x = scope.vector('f64', 1);
      const tasks = 1 + (id % Math.min(3, maxPending));
      for (let i = 0; i < 60; i++) {
        await scope.room({ tasks });
        // Room comes back in every way: by success, failure, cancellation and not being used.
        if (i % 6 === 3) scope.submit(fails).catch(() => {});
        else if (i % 6 === 4) scope.submit(fails, {}, {}, { signal: AbortSignal.abort() }).catch(() => {});
        else if (i % 6 < 3) for (let k = 0; k < tasks; k++) scope.submit(add, { x }, { n: 1 });
      }
      return (await x.read())[0] / tasks;
    };
    expect(await Promise.all(Array.from({ length: 12 }, produce))).toEqual(Array(12).fill(30));
  });

  test('room is first come, first served', async () => {
    const { rt, gate } = await full();
    const order = [];
    const waits = [2, 1, 2, 1].map((tasks, i) => rt.room({ tasks }).then(() => order.push(i)));
    gate.open();
    await Promise.all(waits);
    expect(order).toEqual([0, 1, 2, 3]);
  });

  test('a wait ends with its signal, its scope or the runtime, and lets the next through', async () => {
    const { rt, gate } = await full({ maxPending: 3 });
    const [stop, scope] = [new AbortController(), rt.scope()];
    const bySignal = Array.from({ length: 20 }, () => codeOf(rt.room({ tasks: 2, signal: stop.signal })));
    const byScope = codeOf(scope.scope().room({ tasks: 2 }));
    const next = rt.room();
    expect(getEventListeners(stop.signal, 'abort')).toHaveLength(1);
    stop.abort();
    scope.dispose();
    await next;
    const byClose = codeOf(rt.room({ tasks: 3 }));
    const closed = rt.close();
    expect(await Promise.all([...bySignal, byScope, byClose])).toEqual([...Array(21).fill('ABORTED'), 'CLOSED']);
    expect(getEventListeners(stop.signal, 'abort')).toEqual([]);
    gate.open();
    await closed;
  });
});

describe('maxHostBytes', () => {
  test('refuses with a code, and room comes when a handle goes', async () => {
    const rt = await open({ cpus: 1, maxHostBytes: 4096 });
    const x = rt.vector('u8', 4096);
    expect(() => rt.vector('u8', 1)).toThrow(/ERR_ORRERY_MEMORY_LIMIT/);
    let granted = false;
    const room = rt.room({ bytes: 4000 }).then(() => (granted = true));
    await turn();
    expect(granted).toBe(false);
    x.dispose();
    await room;
    expect(rt.vector('u8', 4000).length).toBe(4000);
  });

  test('requests that hold memory can get room for tasks while others wait for that memory', async () => {
    const rt = await open({ maxHostBytes: 16384, maxPending: 4 });
    const request = async (_, n) => {
      const scope = rt.scope();
      await scope.room({ bytes: 8000, tasks: 0 });
      const x = scope.vector('f64', 1000);
      await scope.room();
      const result = await scope.submit(add, { x }, { n });
      scope.dispose();
      return result;
    };
    expect(await Promise.all(Array.from({ length: 50 }, request))).toEqual([...Array(50).keys()]);
  });

  test('room that can never come is refused', async () => {
    const rt = await open({ cpus: 1, maxHostBytes: 1000, maxPending: 2 });
    for (const options of [{ tasks: 3 }, { bytes: -1 }, { task: 1 }])
      expect(await codeOf(rt.room(options))).toBe('INVALID_ARGUMENT');
    for (const bytes of [1000, 1001]) expect(await codeOf(rt.room({ bytes }))).toBe('MEMORY_LIMIT');
  });
});

describe('workers', () => {
  test.skipIf(process.platform !== 'linux')('niceIncrement lowers the threads, and not the event loop', async () => {
    const before = getPriority();
    const rt = await open({ cpus: 1, niceIncrement: 3 });
    const nice = codelet({ name: 'nice', cpu: async () => (await import('node:os')).getPriority() });
    expect([await rt.submit(nice), getPriority()]).toEqual([Math.min(19, before + 3), before]);
  });

  test('setup runs once on each thread: before createRuntime resolves if preloaded, and again on a new thread', async () => {
    const setups = new Int32Array(new SharedArrayBuffer(8));
    const model = codelet({
      name: 'model',
      constants: setups,
      async setup({ constants, worker }) {
        await new Promise((resolve) => setTimeout(resolve, 5));
        return { id: worker.id, count: Atomics.add(constants, worker.id, 1) + 1 };
      },
      cpu: (_data, _args, { state }) => 10 * state.id + state.count,
    });
    const rt = await open({ preload: [model] });
    expect([...setups]).toEqual([1, 1]);
    expect(rt.stats().tasks.submitted).toBe(0);
    const results = await Promise.all(
      Array.from({ length: 200 }, (_, i) => rt.submit(model, {}, {}, { worker: i % 2 })),
    );
    expect(new Set(results)).toEqual(new Set([1, 11]));
    await codeOf(rt.submit(codelet({ name: 'exits', cpu: () => process.exit(1) }), {}, {}, { worker: 1 }));
    await expect.poll(() => Atomics.load(setups, 1), { timeout: 20_000 }).toBe(2);
    expect(await rt.submit(model, {}, {}, { worker: 1 })).toBe(12);
    expect(await rollCall(rt)).toEqual([0, 1]);
  });

  test('a setup that fails is named, and tried again by the next task', async () => {
    const rt = await open({ cpus: 1 });
    const setup = () => (globalThis.tried ? 'ready' : Promise.reject((globalThis.tried = new Error('no model yet'))));
    const model = codelet({ name: 'model', setup, cpu: (_data, _args, { state }) => state });
    await expect(rt.submit(model)).rejects.toThrow(/LOAD_FAILED.*"model" failed in its setup\(\): no model yet/);
    expect(await Promise.all([rt.submit(model), rt.submit(echo, {}, { n: 1 })])).toEqual(['ready', 1]);
  });
});
