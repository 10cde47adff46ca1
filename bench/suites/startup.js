// How soon a fresh process has its first result, and what a runtime with an open device costs while it is idle.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { codelet, createRuntime, vector } from 'orrery';
import { interleave, summarise, target } from '../harness.js';

const script = fileURLToPath(new URL('../peers/first-result.js', import.meta.url));
const IDLE_MS = 1000;

const double = codelet({
  name: 'double',
  data: { x: vector('f32', 'rw') },
  cpu: ({ x }) => void (x[0] *= 2),
  webgpu: { each: 'x', body: 'x[i] *= 2.0;' },
});

function fresh(field, ...args) {
  const report = JSON.parse(execFileSync(process.execPath, [script, ...args], { encoding: 'utf8', timeout: 30_000 }));
  if (report.result !== 42) throw new Error(`${args[0]} gave ${report.result}.`);
  return report[field];
}

async function startUp() {
  const figures = await interleave({
    'createRuntime()': () => fresh('firstMs', 'orrery', '{}'),
    'createRuntime({ gpus: 0 })': () => fresh('firstMs', 'orrery', '{ "gpus": 0 }'),
    'new Piscina()': () => fresh('firstMs', 'piscina'),
    "before that: import 'orrery'": () => fresh('importMs', 'orrery', '{ "gpus": 0 }'),
    "before that: import 'piscina'": () => fresh('importMs', 'piscina'),
  });
  const targets = [target('createRuntime() to a first CPU result', figures['createRuntime()'].median, { atMost: 150 })];
  return { work: 'time to a first result in a fresh process', unit: 'ms', figures, targets };
}

async function idle() {
  const rt = await createRuntime({ softwareGpu: true });
  const kinds = [...new Set(rt.workers.map(({ kind }) => kind))];
  const x = rt.vector(Float32Array.of(1));
  for (const where of kinds) rt.submit(double, { x }, {}, { where });
  if ((await x.read())[0] !== 2 ** kinds.length) throw new Error('The result is wrong.');
  await sleep(IDLE_MS);
  const samples = [];
  for (let i = 0; i < 5; i++) {
    const [before, start] = [process.cpuUsage(), performance.now()];
    await sleep(IDLE_MS);
    const { user, system } = process.cpuUsage(before);
    samples.push((100 * (user + system)) / 1000 / (performance.now() - start));
  }
  await rt.close();
  const mean = samples.reduce((a, b) => a + b) / samples.length;
  // The target is for an open device, so without one there is nothing to hold against it.
  const targets = kinds.includes('webgpu') ? [target('mean share of a core', mean, { atMost: 1 })] : [];
  return {
    work: `idle, after a task on: ${kinds.join(', ')}`,
    unit: '% of a core',
    figures: { Orrery: summarise(samples) },
    targets,
  };
}

export default async function () {
  return [await startUp(), await idle()];
}
