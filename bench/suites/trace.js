// What recording costs, and how well a replay predicts the run that it came from.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { codelet, createRuntime, variable } from 'orrery';
import { interleave, summarise, target, time } from '../harness.js';

const TASKS = 100_000;
const REPLAYS = 5;
const bin = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
const orrery = (...args) => JSON.parse(execFileSync(process.execPath, [bin, ...args, '--json'], { encoding: 'utf8' }));

const empty = codelet({ name: 'empty', cpu() {} });
const bump = codelet({ name: 'bump', data: { x: variable('f64', 'rw') }, cpu: ({ x }) => void x[0]++ });

const workloads = {
  async 'independent empty tasks'(rt) {
    const before = rt.stats().tasks.completed;
    for (let i = 0; i < TASKS; i++) rt.submit(empty);
    await rt.wait();
    assert.equal(rt.stats().tasks.completed - before, TASKS);
  },
  async 'a chain on one handle'(rt) {
    const x = rt.variable('f64', 0);
    for (let i = 0; i < TASKS; i++) rt.submit(bump, { x });
    assert.equal((await x.read())[0], TASKS);
    x.dispose();
  },
};

async function recordingCost(work, run, path) {
  const [never, rt] = [await createRuntime({ cpus: 2, gpus: 0 }), await createRuntime({ cpus: 2, gpus: 0 })];
  const perTask = async (action) => (globalThis.gc?.(), (1000 * (await time(action))) / TASKS);
  let written = 0;
  const figures = await interleave(
    {
      'never recorded': () => perTask(() => run(never)),
      'recording stopped': () => perTask(() => run(rt)),
      async recording() {
        await rt.trace.start(path);
        const us = await perTask(() => run(rt));
        written = us + (1000 * (await time(() => rt.trace.stop()))) / TASKS;
        assert.equal(readFileSync(path, 'latin1').split('{"cat":"task"').length - 1, TASKS);
        return us;
      },
      'recording, until the file is whole': () => written,
    },
    { rounds: 7, warmUp: 2 },
  );
  await Promise.all([never.close(), rt.close()]);
  const over = (name) => figures[name].median - figures['never recorded'].median;
  const targets = [
    target('us a task that recording adds to the run', over('recording'), { atMost: 1 }),
    target('us a task that it adds once stopped', over('recording stopped'), { atMost: 0.2 }),
  ];
  return { work: `${TASKS} tasks: ${work}`, unit: 'us a task', figures, targets };
}

function replayError(path) {
  const runs = Array.from({ length: REPLAYS }, () => {
    const { backwardError } = orrery('solve', '--cpus', '2', '--gpus', '0', '--scheduler', 'heft', '--trace', path);
    assert(backwardError < 1e-14);
    return orrery('simulate', path, '--scheduler', 'heft');
  });
  const figures = {
    recorded: summarise(runs.map(({ recorded }) => recorded.makespanUs / 1000)),
    replayed: summarise(runs.map(({ results }) => results[0].makespanUs / 1000)),
  };
  const worst = Math.max(...runs.map(({ error }) => 100 * Math.abs(error)));
  const targets = [target(`worst error of ${REPLAYS} replays, in percent`, worst, { atMost: 15 })];
  return { work: 'makespan of orrery solve on 2 workers under heft', unit: 'ms', figures, targets };
}

export default async function () {
  const folder = mkdtempSync(join(tmpdir(), 'orrery-bench-'));
  const path = join(folder, 'trace.json');
  try {
    const rows = [];
    for (const [work, run] of Object.entries(workloads)) rows.push(await recordingCost(work, run, path));
    return [...rows, replayError(path)];
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
