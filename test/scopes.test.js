import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { cloned, codelet, filters, vector } from 'orrery';
import { expect, test } from 'vitest';
import { add, codeOf, echo, fails, failureOf, until } from './fixtures/embedding/helpers.js';
import { Gate, gated } from './support/gate.js';
import { open } from './support/runtime.js';

const hostBytes = (rt) => rt.stats().memories[0].bytes;

test('a scope waits for its own tasks and those of scopes inside it, and for no others', async () => {
  const rt = await open();
  const [slow, quick, gate] = [rt.scope(), rt.scope(), new Gate()];
  const held = slow.scope().submit(gated(), {}, gate.args);
  await gate.reached();
  const waited = slow.wait().then(() => held.status);
  const task = quick.submit(echo, {}, { n: 1 });
  await quick.wait();
  expect([task.status, held.status]).toEqual(['done', 'pending']);
  gate.open();
  expect(await waited).toBe('done');
});

test('its failures reach its own wait(), once, and nobody else', async () => {
  const rt = await open();
  const [bad, good] = [rt.scope(), rt.scope()];
  bad.submit(fails);
  bad.submit(fails);
  good.submit(echo, {}, { n: 1 });
  await Promise.all([good.wait(), rt.wait()]);
  expect(await failureOf(bad.wait())).toMatchObject({ code: 'ERR_ORRERY_TASK_FAILED', others: { length: 1 } });
  await bad.wait();
  await rt.close();
});

test('a failure that nobody awaited survives its scope', async () => {
  const rt = await open({ cpus: 1 });
  const [first, second] = [rt.scope(), rt.scope()];
  first.submit(fails);
  second.submit(fails);
  await rt.wait();
  expect(await codeOf(first[Symbol.asyncDispose]())).toBe('TASK_FAILED');
  second.dispose();
  expect(await failureOf(rt.close())).toMatchObject({ code: 'ERR_ORRERY_TASK_FAILED' });
});

test('a request that heard of its failure leaves nothing for the runtime to report', async () => {
  const rt = await open({ cpus: 1 });
  const scope = rt.scope();
  const failed = scope.submit(fails);
  const dependant = scope.submit(echo, {}, { n: 1 }, { after: [failed] });
  await failureOf(failed);
  await rt.wait();
  expect(dependant.status).toBe('failed');
  scope.dispose();
  await rt.close();
});

test('disposing cancels, refuses more, and frees each handle only when no task can touch it', async () => {
  const rt = await open({ cpus: 1, gracePeriod: 2 ** 31 - 1 });
  const [scope, gate] = [rt.scope(), new Gate()];
  const inner = scope.scope();
  const [x, y] = [scope.vector('f64', 1024), inner.vector('f64', 2048)];
  const running = scope.submit(gated({ x: vector('f64', 'rw') }), { x }, gate.args);
  await gate.reached();
  const waiting = [...y.partition(filters.block(2))].map((piece) => inner.submit(add, { x: piece }, { n: 1 }));
  const read = x.read();
  scope.dispose();
  scope.dispose();
  expect(await Promise.all([running, read, ...waiting].map(codeOf))).toEqual(Array(4).fill('ABORTED'));
  for (const call of [() => scope.submit(fails), () => inner.vector('f32', 1), () => scope.scope()])
    expect(call).toThrow(/ERR_ORRERY_CLOSED/);
  expect(await codeOf(inner.room())).toBe('CLOSED');
  await until(() => hostBytes(rt) <= 8 * 1024);
  expect(hostBytes(rt)).toBe(8 * 1024);
  gate.open();
  await rt.close();
  expect(hostBytes(rt)).toBe(0);
});

test('its signal cancels its tasks and leaves shared data, and other scopes, alone', async () => {
  const rt = await open({ cpus: 1 });
  const [gate, stop, shared] = [new Gate(), new AbortController(), rt.vector(Float64Array.of(7))];
  const peek = codelet({ name: 'peek', data: { x: vector('f64', 'r') }, cpu: ({ x }) => x[0] });
  const [left, stayed] = [rt.scope({ signal: stop.signal }), rt.scope()];
  rt.submit(gated(), {}, gate.args);
  const [lost, kept] = [left.scope(), stayed].map((scope) => scope.submit(peek, { x: shared }));
  stop.abort('gone');
  gate.open();
  expect(await failureOf(lost)).toMatchObject({ code: 'ERR_ORRERY_ABORTED', cause: 'gone' });
  expect(await kept).toBe(7);
  expect(() => left.submit(fails)).toThrow(/ERR_ORRERY_ABORTED/);
  expect(() => rt.scope({ signal: stop.signal }).vector('f32', 1)).toThrow(/ERR_ORRERY_ABORTED/);
  await rt.close();
});

test('scopes that share a signal put one listener on it, and take it off', async () => {
  const rt = await open({ cpus: 1 });
  const stop = new AbortController();
  const [last, ...scopes] = Array.from({ length: 50 }, () => rt.scope({ signal: stop.signal }));
  for (const scope of scopes) scope.dispose();
  expect(getEventListeners(stop.signal, 'abort')).toHaveLength(1);
  last.dispose();
  expect(getEventListeners(stop.signal, 'abort')).toEqual([]);
});

test("its priority is its tasks' default, and is inherited", async () => {
  const rt = await open({ cpus: 1 });
  const [gate, order] = [new Gate(), new Int32Array(new SharedArrayBuffer(4))];
  const turn = codelet({ name: 'turn', args: { order: cloned() }, cpu: (_, { order }) => order[0]++ });
  const urgent = rt.scope({ priority: 5 }).scope();
  rt.submit(gated(), {}, gate.args);
  await gate.reached();
  const submit = (scope, options) => scope.submit(turn, {}, { order }, options);
  const tasks = [submit(urgent, { priority: -1 }), submit(rt.scope()), submit(urgent)];
  await null;
  gate.open();
  expect([urgent.priority, await Promise.all(tasks)]).toEqual([5, [2, 1, 0]]);
});

test('AsyncLocalStorage reaches onDone, continuations and acquire, and no request leaks into listeners', async () => {
  const rt = await open();
  const storage = new AsyncLocalStorage();
  const inListeners = new Set();
  rt.on('task:done', () => inListeners.add(storage.getStore()));
  rt.on('task:failed', () => inListeners.add(storage.getStore()));
  const request = async () => {
    const seen = [];
    const note = () => void seen.push(storage.getStore());
    const scope = rt.scope();
    const x = scope.vector('f64', 1);
    scope.submit(add, { x }, { n: 1 }, { onDone: note }).then(note);
    await scope.submit(fails, {}, {}, { onDone: note, signal: AbortSignal.abort() }).catch(note);
    await x.acquire('r', note);
    await scope.room().then(note);
    await scope.wait();
    note();
    return seen;
  };
  const ids = Array.from({ length: 200 }, (_, id) => id);
  expect(await Promise.all(ids.map((id) => storage.run(id, request)))).toEqual(ids.map((id) => Array(7).fill(id)));
  expect([...inListeners]).toEqual([undefined]);
});

test('what onDone throws goes to its scope', async () => {
  const rt = await open({ cpus: 1 });
  const scope = rt.scope();
  scope.submit(echo, {}, { n: 1 }, { onDone: () => JSON.parse('{') });
  await rt.wait();
  expect(await codeOf(scope.wait())).toBe('CALLBACK');
});

test('a misspelt option or event is refused', async () => {
  const rt = await open({ cpus: 1 });
  const calls = [() => rt.scope({ sigal: 1 }), () => rt.scope({ signal: {} }), () => rt.scope({ priority: NaN })];
  for (const call of [...calls, () => rt.on('task:fail', () => {}), () => rt.on('close')])
    expect(call).toThrow(/ERR_ORRERY_INVALID_ARGUMENT/);
});
