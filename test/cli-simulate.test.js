import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { codelet, filters, variable, vector } from 'orrery';
import { policyNames } from 'orrery/scheduler';
import { expect, test } from 'vitest';
import { orrery, orreryJson, refused, scratch } from './samples/traces/command.js';
import { times, writeTrace } from './samples/traces/synthetic.js';
import { repository } from './support/child.js';
import { hasGpu, open } from './support/runtime.js';

const file = scratch();
const both = ['cpu', 'webgpu'];
const makespans = async (path, ...args) =>
  (await orreryJson(['simulate', path, ...args])).results.map((run) => run.makespanUs);
const near = (values) => values.map((us) => expect.closeTo(us, 3));
const wide = writeTrace(file('wide.json'), {
  tasks: times(16, (i) => ({ worker: i % 2, start: 1000 * (i >> 1), length: 1000 })),
});

test('more cores help independent tasks, and do not help a chain', async () => {
  expect(await makespans(wide, '--cpus', '1', '--cpus', '8', '--machine', '64cpu')).toEqual(
    near([8000, 1000, 16_000, 2000]),
  );
  const chain = times(8, (i) => ({ start: 1000 * i, length: 1000, after: i ? [i - 1] : [] }));
  expect(await makespans(writeTrace(file('chain.json'), { tasks: chain }), '--cpus', '8')).toEqual(near([8000, 8000]));
});

test("the program's waits shrink on a faster machine, and its own time does not", async () => {
  // Three times over: four tasks of 1 ms, a wait for them, and 0.5 ms of the program's own.
  const tasks = times(12, (i) => {
    const submittedUs = 2500 * (i >> 2);
    return { submittedUs, resumed: i % 4 === 0, worker: i % 2, start: submittedUs + 500 * (i & 2), length: 1000 };
  });
  expect(await makespans(writeTrace(file('rounds.json'), { tasks }), '--cpus', '4')).toEqual(near([7000, 4000]));

  // The last task is submitted 0.1 ms after the second, which was awaited, ends. The first and third do not matter.
  const awaiting = [
    { start: 0, length: 1000 },
    { start: 1000, length: 1000, awaited: true },
    { start: 2000, length: 1000 },
    { start: 3000, length: 1000, submittedUs: 2100, resumed: true },
  ];
  expect(await makespans(writeTrace(file('await.json'), { kinds: ['cpu'], tasks: awaiting }), '--cpus', '4')).toEqual(
    near([4000, 2100]),
  );
});

test('a GPU helps only codelets that can use it, and only if their data is worth moving', async () => {
  const run = (kinds, length) => {
    const regions = times(8, (id) => ({
      id,
      root: id,
      type: 'f32',
      shape: [1, 1, length],
      box: [0, 1, 0, 1, 0, length],
    }));
    const tasks = times(8, (i) => ({ kinds, start: 1000 * i, length: 1000, data: [[i, 'r']], bytes: 4 * length }));
    return makespans(
      writeTrace(file('gpu.json'), { kinds: ['cpu'], regions, tasks }),
      '--gpus',
      '1',
      '--gpu-speedup',
      '10',
    );
  };
  const [, helped] = await run(both, 4);
  expect(helped).toBeGreaterThanOrEqual(800);
  expect(helped).toBeLessThan(900);
  expect(await run(['cpu'], 4)).toEqual(near([8000, 8000]));
  expect(await run(both, 2 ** 26)).toEqual(near([8000, 8000]));
});

test('a recorded GPU keeps its measured speed, and can be taken away', async () => {
  const tasks = [
    { kinds: both, start: 0, length: 1000 },
    ...times(4, (i) => ({ kinds: both, worker: 1, start: 250 * i, length: 250 })),
  ];
  const path = writeTrace(file('mixed.json'), { kinds: both, tasks, policy: 'heft' });
  expect(await makespans(path, '--gpus', '0', '--gpus', '5')).toEqual(near([1000, 5000, 250]));
});

test("a user's policy and machine come from files", async () => {
  const scheduler = pathToFileURL(join(repository, 'dist/scheduler.js'));
  writeFileSync(
    file('mine.js'),
    `import { Component } from '${scheduler}';
    export class FirstOnly extends Component {
      tasks = [];
      push(task) { this.tasks.push(task); this.notifyAvailable(); return true; }
      pull(worker) { return worker.id === 0 ? this.tasks.pop() : undefined; }
    }
    export const firstOnly = (workers) => new FirstOnly(workers);`,
  );
  writeFileSync(file('package.json'), '{ "type": "module" }');
  writeFileSync(file('fast.json'), JSON.stringify({ devices: [{ kind: 'cpu', count: 2, speed: 4 }] }));
  const args = ['-m', file('fast.json'), '-s', file('mine.js'), '-s', `${file('mine.js')}#firstOnly`, '-s', 'heft'];
  expect(await makespans(wide, ...args)).toEqual(near([8000, 4000, 4000, 2000]));
  await refused(['simulate', wide, '-s', `${file('mine.js')}#FirstOnly`], 1, /must have a function/);
});

test('a real run with every kind of task replays under every policy', async () => {
  const rt = await open({ gpus: Number(await hasGpu()), trace: file('real.json'), scheduler: 'mct' });
  const define = (name, data, more) => codelet({ name, data, cpu() {}, ...more });
  const scale = define('scale', { x: vector('f32', 'rw') }, { webgpu: { each: 'x', body: 'x[i] *= 2.0;' } });
  const [x, total] = [rt.vector('f32', 2 ** 16), rt.variable('f64')];
  total.setReduction({
    init: define('zero', { a: variable('f64', 'w') }),
    combine: define('add', { a: variable('f64', 'rw'), b: variable('f64', 'r') }),
  });
  const reduce = define('reduce', { x: vector('f32', 'r'), total: variable('f64', 'redux') });
  const commute = define('commute', { x: vector('f32', 'commute'), spare: variable('f64', 'scratch') });
  for (const piece of x.partition(filters.block(4))) {
    rt.submit(scale, { x: piece }, {}, { where: rt.workers.at(-1).kind });
    rt.submit(reduce, { x: piece, total });
  }
  await total.read();
  for (let i = 0; i < 3; i++) rt.submit(commute, { x, spare: total });
  await x.acquire('rw', () => {});
  await rt.submit(define('together', { x: vector('f32', 'rw') }, { parallel: 2 }), { x });
  await rt.close();

  const { recorded, results } = await orreryJson(['simulate', file('real.json')]);
  expect(results[0].policy).toBe('mct');
  expect(new Set(results.map(({ policy }) => policy))).toEqual(new Set(policyNames));
  for (const { workers, makespanUs, lowerBoundUs } of results) {
    // The parallel task may count once for each of its two threads, and the acquire as a task.
    expect(workers.reduce((sum, { tasks }) => sum + tasks, 0) - recorded.tasks).toBeOneOf([0, 1, 2]);
    expect(makespanUs).toBeGreaterThanOrEqual(lowerBoundUs * (1 - 1e-9));
  }
  if (await hasGpu()) expect(results[0].transfers.bytes).toBeGreaterThanOrEqual(2 * 4 * 2 ** 16);
  expect((await orrery(['simulate', file('real.json'), '--cold', '--cpus', '4'])).stdout).toMatch(
    /Speed-up[^]+\n {2}4 CPUs/,
  );
});

test('what cannot be replayed is refused', async () => {
  const gpuOnly = writeTrace(file('only.json'), {
    kinds: ['webgpu'],
    tasks: [{ kinds: ['webgpu'], start: 0, length: 5 }],
  });
  writeFileSync(file('broken.js'), readFileSync(wide, 'utf8'));
  await refused(['simulate'], 2, /name the trace/);
  await refused(['simulate', wide, '--machine', 'cray'], 2, /Choose from: .*8cpu\+2gpu/);
  await refused(['simulate', wide, '--machine', wide], 1, /does not describe a machine/);
  await refused(['simulate', wide, '--scheduler', 'fastest'], 2, /work-stealing/);
  await refused(['simulate', wide, '--scheduler', file('broken.js')], 1, /did not load/);
  await refused(['simulate', wide, '--cpus', '-1'], 2, /--cpus must be a whole number/);
  await refused(['simulate', gpuOnly, '--machine', '8cpu'], 1, /runs only on webgpu/);
  await refused(['simulate', writeTrace(file('none.json'), { tasks: [] })], 1, /no task ran/);
});
