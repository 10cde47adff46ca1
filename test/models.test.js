import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { codelet, vector } from 'orrery';
import { Component } from 'orrery/scheduler';
import { simulate } from 'orrery/simulator';
import { describe, expect, onTestFinished, test } from 'vitest';
import { open } from './support/runtime.js';

/** A policy that notes the prediction for each task. */
function spy(predictions) {
  class Spy extends Component {
    push(task) {
      predictions.push(this.predict(task));
      return super.push(task);
    }
  }
  return (workers) => new Spy(workers);
}

/** Runs tasks of these lengths one by one, and gives what was predicted for each. */
async function predictions(model, cost, lengths, options) {
  const work = codelet({ name: 'work', data: { x: vector('f32', 'r') }, args: { n: 'u32' }, model, cpu() {} });
  const seen = [];
  const program = async (simulation) => {
    for (const n of lengths)
      await simulation.submit(work, { x: simulation.vector('f32', options?.length ?? n) }, { n });
  };
  const machine = { devices: [{ kind: 'cpu' }] };
  await simulate({
    machine,
    scheduler: spy(seen),
    models: 'learned',
    cost: ({ args }) => cost(args.n),
    program,
    disturb: options?.disturb,
  });
  return seen.map(({ status, lengthUs }) => lengthUs ?? status);
}

test('history leaves out the first run, and keeps each shape apart', async () => {
  const disturb = (us, { id }) => (id === 0 ? 1e6 : us);
  expect(await predictions(undefined, (n) => n, [100, 100, 100, 900, 900, 100], { disturb })).toEqual([
    'calibrating',
    'calibrating',
    100,
    'calibrating',
    900,
    100,
  ]);
});

test('a new shape borrows from one of nearly its size', async () => {
  expect((await predictions('history', (n) => n, [1000, 1000, 1001, 1001])).slice(2)).toEqual([1000, 1001]);
});

test.each([
  ['power', (n) => 0.5 * n ** 1.5],
  ['power-offset', (n) => 0.01 * n ** 2 + 700],
])('%s predicts sizes between those seen, and none far beyond', async (model, cost) => {
  const seen = await predictions(model, cost, [100, 100, 200, 400, 800, 1600, 550, 100_000]);
  expect(seen.at(-2) / cost(550)).toBeCloseTo(1, 2);
  expect(seen.at(-1)).toBe('calibrating');
});

test('a footprint or size of your own tells apart tasks with the same shapes', async () => {
  const byArgument = await predictions({ footprint: ({ args }) => args.n }, (n) => n, [5, 5, 70, 5, 70], { length: 1 });
  expect(byArgument.slice(2)).toEqual(['calibrating', 5, 70]);
  const fitted = await predictions({ type: 'power', size: ({ args }) => args.n }, (n) => n * n, [10, 10, 20, 40, 30], {
    length: 1,
  });
  expect(fitted.at(-1)).toBeCloseTo(900, 3);
});

test('a cost function needs no calibration, and "none" never predicts', async () => {
  expect(await predictions({ cost: ({ args }) => (args.n < 9 ? 7 * args.n : undefined) }, () => 1, [2, 9])).toEqual([
    14,
    'calibrating',
  ]);
  expect(await predictions('none', () => 1, [1, 1, 1])).toEqual(['no-model', 'no-model', 'no-model']);
});

test('a faulty cost function gives one warning, and a faulty footprint refuses the task', async () => {
  const rt = await open({ scheduler: 'heft' });
  const warnings = [];
  rt.on('warning', ({ code }) => warnings.push(code));
  const costly = codelet({ name: 'costly', model: { cost: () => -1 }, cpu: () => 3 });
  expect([await rt.submit(costly), await rt.submit(costly)]).toEqual([3, 3]);
  expect(warnings).toEqual(['ERR_ORRERY_MODEL']);
  expect(() => rt.submit(codelet({ name: 'odd', model: { footprint: () => ({}) }, cpu() {} }))).toThrow(
    /model of codelet "odd"/,
  );
  for (const model of ['linear', { type: 'x' }, { cost: 3 }, { energy: { gpu: 1 } }, { sise() {} }])
    expect(() => codelet({ name: 'odd', model, cpu() {} })).toThrow(/"model.*" of codelet "odd"/);
});

describe.each(['heft', 'heteroprio'])('under %s, of two devices', (scheduler) => {
  const machine = { devices: ['a', 'b'].map((name) => ({ kind: 'webgpu', name })) };
  const waves =
    (count, size, costUs = 1000) =>
    async (simulation) => {
      for (let wave = 0; wave < count; wave++) {
        for (let i = 0; i < size; i++) simulation.task({ costUs });
        await simulation.wait();
      }
    };
  const spikes =
    (left) =>
    (us, _task, { name }) =>
      name === 'b' && left-- > 0 ? 400 * us : us;
  const run = (options) => simulate({ machine, scheduler, models: 'learned', ...options });
  const restart = ({ models }) => run({ models: JSON.parse(JSON.stringify(models)), program: waves(100, 10) });

  test.each([
    ['measured so, in one batch', () => ({ measure: spikes(3), program: waves(1, 1000) })],
    ['really so, in batches of ten', () => ({ disturb: spikes(3), program: waves(100, 10) })],
    ['really so, in pairs', () => ({ disturb: spikes(3), program: waves(500, 2) })],
    ['really so, after the warm-up too', () => ({ disturb: spikes(4), program: waves(100, 10) })],
  ])(
    'one whose first three samples are 400 times too slow (%s) gets its share, also after a restart',
    async (_, options) => {
      const first = await run(options());
      expect(first.workers[1].tasks).toBeGreaterThanOrEqual(400);
      expect((await restart(first)).workers[1].tasks).toBeGreaterThanOrEqual(400);
    },
  );

  test('one recovers from a model that was saved with nothing but slow samples', async () => {
    const first = await run({ disturb: spikes(Infinity), program: waves(4, 2) });
    expect(Object.values(first.models.codelets)[0].find(({ device }) => device === 'b').us).toBe(400_000);
    expect((await restart(first)).workers[1].tasks).toBeGreaterThanOrEqual(400);
  });

  test('one that is really slow is measured again, but rarely', async () => {
    const slow = { program: waves(500, 10, { a: 1000, b: 50_000 }) };
    const first = await run(slow);
    expect(first.workers[1].tasks).toSatisfy((tasks) => tasks >= 3 && tasks <= 8);
    expect((await run({ ...slow, models: first.models })).makespanUs).toBeLessThan(1.03 * 5000 * 1000);
  });
});

describe('saved models', () => {
  const source = "{ name: 'kept', data: { x: vector('f32', 'r') }, cpu: '() => {}' }";
  const kept = codelet({ name: 'kept', data: { x: vector('f32', 'r') }, cpu: '() => {}' });
  const folderOf = (home) => join(home, 'models', 'v1');

  function newHome() {
    const home = mkdtempSync(join(tmpdir(), 'orrery-'));
    onTestFinished(() => rmSync(home, { recursive: true }));
    return home;
  }

  async function session(home, work = kept) {
    const [seen, warnings] = [[], []];
    const rt = await open({ cpus: 1, home, scheduler: spy(seen) });
    rt.on('warning', (warning) => warnings.push(warning));
    const x = rt.vector('f32', 8);
    for (let i = 0; i < 4; i++) await rt.submit(work, { x });
    await rt.close();
    return { status: seen[0].status, warnings: warnings.map(({ code }) => code) };
  }

  test('are used by the next runtime, unless the code has changed', async () => {
    const home = newHome();
    expect(await session(home)).toEqual({ status: 'calibrating', warnings: [] });
    expect(await session(home)).toEqual({ status: 'modelled', warnings: [] });
    expect(
      (await session(home, codelet({ name: 'kept', data: { x: vector('f32', 'r') }, cpu: '() => 1' }))).status,
    ).toBe('calibrating');
  });

  test('of version 1 stay readable, and what another device measured is kept', async () => {
    const home = newHome();
    cpSync(new URL('samples/models', import.meta.url), join(home, 'models'), { recursive: true });
    const [file] = readdirSync(folderOf(home));
    const read = () => JSON.parse(readFileSync(join(folderOf(home), file), 'utf8'));
    const sample = read();
    const seen = [];
    const program = (simulation) => void simulation.submit(kept, { x: simulation.vector('f32', 8) });
    const models = { version: 1, codelets: { [file.replace('.json', '')]: sample.rows } };
    await simulate({
      machine: { devices: [{ kind: 'cpu', name: 'sample' }] },
      models,
      scheduler: spy(seen),
      cost: { kept: 1 },
      program,
    });
    expect(seen).toEqual([{ status: 'modelled', lengthUs: 250 }]);
    expect((await session(home)).warnings).toEqual([]);
    expect(read().rows).toEqual(expect.arrayContaining(sample.rows));
    expect(read().rows.length).toBe(2 * sample.rows.length);
  });

  test.each(['{"version":1,"ro', 'null', '{"version":1,"rows":[{"us":-1}]}'])(
    'that are corrupt give a warning and are replaced: %s',
    async (text) => {
      const home = newHome();
      await session(home);
      writeFileSync(join(folderOf(home), readdirSync(folderOf(home))[0]), text);
      expect(await session(home)).toEqual({ status: 'calibrating', warnings: ['ERR_ORRERY_MODEL'] });
      expect(await session(home)).toEqual({ status: 'modelled', warnings: [] });
    },
  );

  test('that cannot be written give a warning', async () => {
    const file = join(newHome(), 'file');
    writeFileSync(file, '');
    expect((await session(file)).warnings).toEqual(['ERR_ORRERY_MODEL']);
  });

  test('survive several processes that exit at once without close()', async () => {
    const home = newHome();
    const script = `import { codelet, createRuntime, vector } from 'orrery';
      const rt = await createRuntime({ cpus: 1, gpus: 0, home: process.argv[1] });
      const [kept, x] = [codelet(${source}), rt.vector('f32', 8)];
      for (let i = 0; i < 4; i++) await rt.submit(kept, { x });`;
    const child = () =>
      promisify(execFile)(process.execPath, ['--input-type=module', '-e', script, home], {
        cwd: new URL('..', import.meta.url),
      });
    for (const { stderr } of await Promise.all([child(), child(), child()])) expect(stderr).toBe('');
    expect(readdirSync(folderOf(home))).toHaveLength(1);
    expect(await session(home)).toEqual({ status: 'modelled', warnings: [] });
  });
});
