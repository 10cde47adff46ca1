// Simulated scaling to 64 nodes. Redis is one more worker, which every task passes through on its way out and back.
import assert from 'node:assert/strict';
import { simulate } from 'orrery/simulator';
import { summarise } from '../harness.js';

const THREADS = 8;
const TASKS = 4096;
// Assumed, not measured: Redis's own time for a task, its 10 Gbit/s link, and the delay between it and a node.
const JOB_US = 250;
const BYTES_PER_US = 1250;
const DELAY_US = 500;

/** Independent tasks that each fetch `bytes` from Redis and store as many. */
async function speedUp(nodes, lengthUs, bytes) {
  const redis = { codelet: 'redis', costUs: { redis: JOB_US / 2 + bytes / BYTES_PER_US } };
  const [tasks, edges] = [[], []];
  for (let i = 0; i < TASKS; i++) {
    const first = tasks.push(redis, { codelet: 'work', costUs: { node: lengthUs } }, redis) - 3;
    edges.push({ from: first, to: first + 1, costUs: DELAY_US }, { from: first + 1, to: first + 2, costUs: DELAY_US });
  }
  const devices = [
    { kind: 'cpu', name: 'redis' },
    { kind: 'cpu', name: 'node', count: nodes * THREADS },
  ];
  const { makespanUs, lowerBoundUs } = await simulate({
    machine: { devices },
    scheduler: 'fifo',
    graph: { tasks, edges },
  });
  assert(makespanUs >= lowerBoundUs * 0.999 && makespanUs >= 2 * TASKS * redis.costUs.redis * 0.999);
  return (TASKS * lengthUs) / THREADS / makespanUs;
}

export default async function () {
  const rows = [];
  for (const [ms, mib] of [
    [10, 0],
    [100, 0],
    [100, 1],
    [1000, 1],
    [1000, 16],
  ]) {
    const figures = {};
    for (const nodes of [1, 4, 16, 64])
      figures[`nodes: ${nodes}`] = summarise([await speedUp(nodes, ms * 1000, mib * 2 ** 20)]);
    rows.push({ work: `simulated: tasks of ${ms} ms with ${mib} MiB each way`, unit: 'times one ideal node', figures });
  }
  return rows;
}
