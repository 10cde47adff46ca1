import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { codelet, vector } from 'orrery';
import { expect, onTestFinished, test } from 'vitest';
import { add, codeOf, echo, fails } from './fixtures/embedding/helpers.js';
import { Gate, gated } from './support/gate.js';
import { hasGpu, open } from './support/runtime.js';

const pointsOf = (rt, name) => rt.metrics.snapshot().find((metric) => metric.name === `orrery.${name}`).points;
const total = (rt, name) => pointsOf(rt, name).reduce((sum, { value }) => sum + value, 0);
const histogram = (rt, name, codelet) =>
  pointsOf(rt, name).find(({ attributes }) => attributes.codelet === codelet)?.value;

/** Reads the text by the grammar of the exposition format, and throws at a line that is outside it. */
function parse(text) {
  const label = String.raw`[a-zA-Z_]\w*="(?:[^"\\\n]|\\["\\n])*"`;
  const sample = new RegExp(String.raw`^([a-zA-Z_:][\w:]*)(\{${label}(?:,${label})*\})? (-?[\d.]+(?:e[-+]\d+)?)$`);
  const samples = new Map();
  let family;
  expect(text.at(-1)).toBe('\n');
  for (const line of text.trimEnd().split('\n')) {
    if (line.startsWith('# TYPE')) family = /^# TYPE (\w+) (counter|gauge|histogram)$/.exec(line);
    if (line.startsWith('#')) continue;
    const [, name, labels = '', value] = sample.exec(line);
    expect(family[2] === 'histogram' ? name.replace(/_(bucket|sum|count)$/, '') : name).toBe(family[1]);
    expect(name.endsWith('_total')).toBe(family[2] === 'counter');
    expect(samples.has(name + labels)).toBe(false);
    samples.set(name + labels, Number(value));
  }
  return samples;
}

test('counters and gauges follow the queue, and need no enabling', async () => {
  const rt = await open({ cpus: 1, maxPending: 6, maxHostBytes: 4096 });
  const gate = new Gate();
  const x = rt.vector('f64', 16);
  rt.submit(gated(), {}, gate.args);
  await gate.reached();
  for (let n = 0; n < 3; n++) rt.submit(echo, {}, { n });
  rt.submit(add, { x }, { n: 1 });
  const failed = codeOf(rt.submit(fails));
  const room = rt.room();
  await null;
  const names = ['tasks.pending', 'tasks.queued', 'worker.load', 'room.waiters', 'memory.used', 'memory.limit'];
  expect(names.map((name) => total(rt, name))).toEqual([6, 5, 1, 1, 128, 4096]);
  gate.open();
  await Promise.all([failed, room, rt.wait()]);
  expect(Object.fromEntries(parse(rt.metrics.prometheus()))).toMatchObject({
    orrery_tasks_submitted_total: 6,
    orrery_tasks_completed_total: 5,
    orrery_tasks_failed_total: 1,
    orrery_tasks_pending: 0,
    'orrery_worker_tasks_total{worker="0",kind="cpu"}': 6,
    'orrery_worker_busy_seconds_total{worker="0",kind="cpu"}': rt.stats().workers[0].busyUs / 1e6,
    'orrery_transferred_bytes_total{direction="upload"}': 0,
  });
  expect(total(rt, 'worker.utilization')).toBeGreaterThan(0);
  expect(pointsOf(rt, 'task.run')).toEqual([]);
  expect(JSON.parse(JSON.stringify(rt.metrics.snapshot()))[0]).toEqual(rt.metrics.snapshot()[0]);
});

test('histograms time waits and runs while they are enabled', async () => {
  const rt = await open({ cpus: 1 });
  const nap = codelet({
    name: 'nap',
    cpu: () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30),
  });
  rt.metrics.enable();
  rt.metrics.enable();
  const start = performance.now();
  rt.submit(nap);
  rt.submit(echo, {}, { n: 1 }, { after: [rt.submit(nap)] });
  await rt.vector('f32', 1).read();
  await rt.wait();
  const elapsed = (performance.now() - start) / 1000;
  rt.metrics.disable();
  await rt.submit(nap);
  const [run, wait] = [histogram(rt, 'task.run', 'nap'), histogram(rt, 'task.wait', 'echo')];
  expect([run.count, wait.count, pointsOf(rt, 'task.run').length]).toEqual([2, 1, 2]);
  for (const { sum } of [run, wait]) expect(sum).toSatisfy((seconds) => seconds > 0.058 && seconds <= elapsed);
  const samples = parse(rt.metrics.prometheus());
  const atMost = (le) => samples.get(`orrery_task_run_seconds_bucket{codelet="nap",le="${le}"}`);
  expect([atMost(0.025), atMost(60), atMost('+Inf')]).toEqual([0, 2, 2]);
  expect(samples.get('orrery_task_run_seconds_sum{codelet="nap"}')).toBe(run.sum);
});

test('a parallel task counts once, and a retried one waits once', async () => {
  const rt = await open();
  rt.metrics.enable();
  await rt.submit(codelet({ name: 'team', parallel: true, cpu() {} }));
  await codeOf(rt.submit(fails, {}, {}, { retries: 2 }));
  const counts = (name) => ['task.wait', 'task.run'].map((metric) => histogram(rt, metric, name).count);
  expect([counts('team'), counts('fails')]).toEqual([
    [1, 1],
    [1, 3],
  ]);
});

test("a codelet's name stays a label, and the number of labels is bounded", async () => {
  const rt = await open({ cpus: 1 });
  rt.metrics.enable();
  const names = ['a"} 1\nup\\', ...Array.from({ length: 149 }, (_, i) => `c${i}`)];
  for (const name of names) await rt.submit(codelet({ name, cpu() {} }));
  const samples = parse(rt.metrics.prometheus());
  expect(samples.get(String.raw`orrery_task_run_seconds_count{codelet="a\"} 1\nup\\"}`)).toBe(1);
  expect(samples.get('orrery_task_run_seconds_count{codelet="(other)"}')).toBe(50);
});

test("diagnostics channels tell of each task from the next submission on, in the submitter's context", async () => {
  const rt = await open({ cpus: 1 });
  const storage = new AsyncLocalStorage();
  const log = [];
  await rt.submit(echo, {}, { n: 0 });
  const subscribers = Object.entries({
    'orrery:task:submit': ({ task }) => log.push(`submit ${task.name} for ${storage.getStore()}`),
    'orrery:task:run': ({ task, worker, startUs, endUs }) =>
      log.push(`run ${task.name} on ${worker.id} ${endUs >= startUs}`),
    'orrery:task:end': ({ task, error }) => log.push(`end ${task.name} ${error?.code}`),
    'orrery:worker:restart': ({ worker }) => log.push(`restart ${worker.id}`),
  });
  const stop = () => subscribers.forEach((each) => unsubscribe(...each));
  onTestFinished(stop);
  subscribers.forEach((each) => subscribe(...each));
  const x = rt.vector('f64', 1);
  storage.run('a request', () => rt.scope().submit(add, { x }, { n: 1 }));
  await x.read();
  await codeOf(rt.submit(codelet({ name: 'exits', cpu: () => process.exit(1) })));
  await x.read();
  stop();
  await rt.submit(echo, {}, { n: 0 });
  expect(log).toEqual([
    'submit add for a request',
    'run add on 0 true',
    'end add undefined',
    'submit exits for undefined',
    'restart 0',
    'run exits on 0 true',
    'end exits ERR_ORRERY_WORKER_EXITED',
  ]);
});

test.skipIf(!(await hasGpu()))('bytes moved to and from a device are counted and published', async () => {
  const rt = await open({ cpus: 1, gpus: 1 });
  const moves = [];
  const note = ({ from, to, bytes }) => moves.push([from, to, bytes]);
  subscribe('orrery:transfer', note);
  onTestFinished(() => unsubscribe('orrery:transfer', note));
  const x = rt.vector(new Float32Array(100).fill(1));
  rt.submit(codelet({ name: 'up', data: { x: vector('f32', 'rw') }, webgpu: { each: 'x', body: 'x[i] += 1.0;' } }), {
    x,
  });
  await x.read();
  const samples = parse(rt.metrics.prometheus());
  expect(
    ['upload', 'download'].map((way) => samples.get(`orrery_transferred_bytes_total{direction="${way}"}`)),
  ).toEqual([400, 400]);
  expect(moves.map(String)).toEqual(['0,1,400', '1,0,400']);
});
