// A failure is reported once: never dropped, and never again after someone has been told.
import { codelet, filters, variable } from 'orrery';
import { expect, test } from 'vitest';
import { add, failing, nothing } from './support/common.codelets.js';
import { Gate, gated } from './support/gate.js';
import { coded, open } from './support/runtime.js';

test('a read tells of every failure that poisoned it, also through other tasks', async () => {
  const rt = await open();
  const [x, y] = [rt.vector('f32', 3), rt.vector('f32', 3)];
  for (const piece of x.partition(filters.block(3))) rt.submit(failing, { x: piece });
  rt.submit(add, { x, y });
  const { cause, others } = await y.read().catch((error) => error);
  expect(new Set([cause, ...others]).size).toBe(3);
  await rt.close();
});

test('a prefetch does not count as seeing one', async () => {
  const rt = await open();
  const x = rt.vector('f32', 1);
  rt.submit(failing, { x });
  x.prefetch();
  await expect(rt.wait()).rejects.toThrow(coded('TASK_FAILED'));
});

test('one in a reduction is reported even if the values are never read', async () => {
  const rt = await open();
  const v = rt.variable('i32').setReduction({
    init: codelet({ name: 'init', data: { v: variable('i32', 'w') }, cpu() {} }),
    combine: codelet({
      name: 'combine',
      data: { v: variable('i32', 'rw'), part: variable('i32', 'r') },
      cpu: () => JSON.parse(''),
    }),
  });
  rt.submit(codelet({ name: 'member', data: { v: variable('i32', 'redux') }, cpu() {} }), { v });
  await v.acquire('w', (view) => (view[0] = 1));
  await expect(rt.wait()).rejects.toThrow(coded('TASK_FAILED', '"combine"'));
});

test('any number of cancellations do not crowd one out', async () => {
  const rt = await open();
  const scope = rt.scope();
  for (let i = 0; i < 1500; i++) scope.submit(nothing, {}, {}, { signal: AbortSignal.abort() });
  await new Promise((onDone) => scope.submit(failing, { x: scope.vector('f32', 1) }, {}, { onDone: () => onDone() }));
  scope.dispose();
  await expect(rt.wait()).rejects.toThrow(coded('TASK_FAILED'));
});

test('an await that was refused as a deadlock does not count as seeing one', async () => {
  const rt = await open();
  const x = rt.vector('f32', 1);
  await x.acquire('r', async () => {
    await expect(rt.submit(failing, { x })).rejects.toThrow(coded('DEADLOCK'));
  });
  await expect(rt.wait()).rejects.toThrow(coded('TASK_FAILED'));
});

test("a scope's timeout and hints reach its tasks, and those of scopes inside it", async () => {
  const rt = await open();
  const scope = rt.scope({ timeout: 20, hints: { worker: 1 } }).scope({ priority: 1 });
  const where = codelet({
    name: 'where',
    canRun: ({ id }, { hints }) => id === hints.worker,
    cpu: (_data, _args, { worker }) => worker.id,
  });
  expect(await scope.submit(where, {}, {}, { hints: undefined, timeout: 60_000 })).toBe(1);
  await expect(scope.submit(gated(), {}, new Gate().args)).rejects.toThrow(coded('TIMEOUT'));
});
