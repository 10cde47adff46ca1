import { createRuntime } from 'orrery';
import { describe, expect, test } from 'vitest';
import { add, codeOf, echo, fails } from './fixtures/embedding/helpers.js';
import { findNode24, runNode } from './support/child.js';
import { Gate, gated } from './support/gate.js';
import { open } from './support/runtime.js';

describe('close', () => {
  test('drains, refuses new work, and can be called twice', async () => {
    const rt = await open();
    const [gate, scope, x] = [new Gate(), rt.scope(), rt.vector('f64', 1)];
    const events = [];
    rt.on('close', () => events.push('close'));
    const first = rt.submit(gated(), {}, gate.args);
    for (let i = 0; i < 500; i++) scope.submit(add, { x }, { n: 1 }, { after: [first] });
    scope.submit(add, { x }, { n: 1 }, { onDone: (_error, sum) => events.push(sum) });
    const read = x.read();
    const closed = [rt.close(), rt.close()];
    for (const call of [() => rt.submit(fails), () => scope.submit(fails), () => rt.vector('f32', 1), () => rt.scope()])
      expect(call).toThrow(/ERR_ORRERY_CLOSED/);
    gate.open();
    await Promise.all(closed);
    await rt.close({ force: true });
    expect([events, await read]).toEqual([[501, 'close'], Float64Array.of(501)]);
  });

  test.each([false, true])('forced, it cancels everything (after a plain close: %s)', async (after) => {
    const rt = await open({ cpus: 1 });
    const [gate, scope, x] = [new Gate(), rt.scope(), rt.vector('f64', 1)];
    const running = rt.submit(gated(), {}, gate.args);
    await gate.reached();
    const pending = [running, scope.submit(add, { x }, { n: 1 }), x.read()].map(codeOf);
    rt.submit(echo, {}, { n: 1 });
    await Promise.all([after && rt.close(), rt.close({ force: true }), rt.close({ force: true })]);
    expect(await Promise.all(pending)).toEqual(Array(3).fill('ABORTED'));
    await scope.wait();
  });

  test.each([false, true])('straight after creation (forced: %s)', async (force) => {
    const rt = await createRuntime({ cpus: 2, gpus: 0 });
    await expect(Promise.all([rt.close({ force }), rt.close({ force })])).resolves.toEqual([undefined, undefined]);
  });

  test('reports a failure that nobody awaited, once', async () => {
    const rt = await open({ cpus: 1 });
    rt.scope().submit(fails);
    expect(await codeOf(rt.close())).toBe('TASK_FAILED');
    await rt.close();
  });
});

const node24 = findNode24();

describe.each([
  ['this Node', process.execPath],
  ['Node 24', node24],
])('the process, on %s', (_, node) => {
  const it = test.skipIf(node === undefined);
  const run = (name, options) =>
    runNode(['--expose-gc', 'test/fixtures/embedding/process.js', name], { node, ...options });
  const prints = (stdout) => ({ code: 0, signal: null, stdout, stderr: '' });

  it.each([
    ['is not kept alive by a runtime that was never used', 'unused', ''],
    ['is not kept alive by an idle runtime, nor by what its codelets left', 'idle', 'done\n'],
    ['is kept alive by work that nobody awaits, also while a thread is replaced', 'pending', 'finished\n'],
    ['ends after a forced close, with threads stuck', 'forced', 'closed\n'],
    ['runs several runtimes, together and in turn', 'several', '0,1,2,3,4,5 0\n'],
    ['runs one inside a Worker, which can be terminated', 'inWorker', 'finished\npending 0\nterminated 1\n'],
    ['frees a closed runtime and its memory', 'collected', '0\n'],
  ])('%s', async (_, name, stdout) => {
    expect(await run(name)).toEqual(prints(stdout));
  });

  it('retains no finished task, result, scope or request context', async () => {
    const { stdout, stderr } = await run('retention');
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual({ bytes: 64, tasks: 0, results: 0, scopes: 0, contexts: 0, kept: 1 });
  });

  it('fails if a task failed and nothing heard of it', async () => {
    expect(await run('unawaited')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/"fails" threw: on purpose/),
    });
  });

  it('ends by process.exit() or an uncaught exception while threads are stuck', async () => {
    expect(await run('exit')).toEqual({ ...prints(''), code: 5 });
    expect(await run('throws')).toMatchObject({ code: 1, stderr: expect.stringMatching(/SyntaxError/) });
  });

  it.each(['SIGINT', 'SIGTERM'])('ends by %s', async (signal) => {
    const started = (child) => child.stdout.once('data', () => child.kill(signal));
    expect(await run('waits', { started })).toMatchObject({ signal, stderr: '' });
  });

  it("shows all of its codelets' output in order, through a pipe that fills", async () => {
    const started = ({ stdout }) => stdout.once('data', () => setTimeout(() => stdout.resume(), 200) && stdout.pause());
    const { code, stdout, stderr } = await run('output', { started });
    const lines = Array.from({ length: 2000 }, (_, i) => `${i} ${'é'.repeat(i % 500 === 0 ? 100_000 : 50)}\n`);
    expect([code, stderr]).toEqual([0, 'error 1000\nerror 2000\n']);
    expect(stdout === `${lines.join('')}last words\n`).toBe(true);
  });

  it('carries on when nobody reads that output', async () => {
    const started = ({ stdout }) => stdout.once('data', () => stdout.destroy());
    expect(await run('output', { started })).toMatchObject({ code: 0, stderr: 'error 1000\nerror 2000\n' });
  });
});
