import assert from 'node:assert/strict';
import { codelet, vector } from 'orrery';
import { simulate } from 'orrery/simulator';
import { interleave, summarise, target, time } from '../harness.js';

const step = codelet({ name: 'step', data: { x: vector('f32', 'rw') }, cpu() {} });
const CHAINS = 4000;

/** Milliseconds of host time for tasks in many chains. Their lengths differ, so that workers do not end in step. */
function run(scheduler, workers, tasks) {
  return time(async () => {
    const result = await simulate({
      machine: { devices: [{ kind: 'cpu', count: workers }] },
      scheduler,
      cost: ({ id }) => 100 + ((id * 7919) % 997) / 20,
      program(simulation) {
        const handles = Array.from({ length: CHAINS }, () => simulation.vector('f32', 16));
        for (let i = 0; i < tasks; i++) simulation.submit(step, { x: handles[i % CHAINS] });
      },
    });
    assert.equal(result.tasks, tasks);
    assert.ok(result.ratio > 0.999 && result.ratio < 1.05, `the makespan is ${result.ratio} times its lower bound`);
  });
}

export default async function () {
  const rows = [];
  const large = {};
  for (const scheduler of ['work-stealing', 'heft']) {
    const perTask = (workers) => async () => (await run(scheduler, workers, 100_000)) / 100;
    const figures = await interleave({ '2 workers': perTask(2), '64 workers': perTask(64) }, { rounds: 3 });
    const growth = figures['64 workers'].median / figures['2 workers'].median;
    rows.push({
      work: `host time per simulated task, ${scheduler}`,
      unit: 'us',
      figures,
      targets: [target('64 workers over 2', growth, { atMost: 2 })],
    });
    large[scheduler] = summarise([(await run(scheduler, 1000, 1e6)) / 1000]);
  }
  return [...rows, { work: 'simulate a million tasks on 1,000 workers', unit: 's', figures: large }];
}
