// The cost of a task that does nothing, submission included, beside StarPU, Piscina and Tinypool on 2 workers.
import assert from 'node:assert/strict';
import { codelet, createRuntime, variable } from 'orrery';
import { interleave, lowest, target, time } from '../harness.js';
import { LastInFirstOut } from '../peers/last-in-first-out.js';
import { poolContestants } from '../peers/pools.js';
import { buildStarpu } from '../peers/starpu.js';

const TASKS = 200_000;
const ROUND_TRIPS = 20_000;
/** The pools' cost per task does not fall with more tasks than this, and they would take minutes. */
const POOL_TASKS = 20_000;

const nothing = codelet({ name: 'nothing', cpu() {} });
const increment = codelet({ name: 'increment', data: { v: variable('u32', 'rw') }, cpu: ({ v }) => void v[0]++ });

const works = {
  async independent(rt, _v, count) {
    for (let i = 0; i < count; i++) rt.submit(nothing);
    await rt.wait();
  },
  async chain(rt, v, count) {
    for (let i = 0; i < count; i++) rt.submit(increment, { v });
    await rt.wait();
  },
  async await(rt, _v, count) {
    for (let i = 0; i < count; i++) await rt.submit(nothing);
  },
};

/** Like the StarPU program, it starts afresh, makes one pass to warm up, and times the second. */
const orrery = (work, count, scheduler) => async () => {
  const rt = await createRuntime({ cpus: 2, scheduler });
  const v = rt.variable('u32');
  await works[work](rt, v, count);
  const ms = await time(() => works[work](rt, v, count));
  assert.equal(rt.stats().tasks.completed, 2 * count);
  assert.equal((await v.read())[0], work === 'chain' ? 2 * count : 0);
  await rt.close();
  return (ms * 1000) / count;
};

export default async function () {
  const starpu = buildStarpu();
  const contestants = (work, count) => {
    const peer = (policy) => async () => {
      const { us, checksum } = await starpu(policy, [work, count]);
      assert.equal(checksum, work === 'chain' ? 2 * count : 0);
      return us;
    };
    return { Orrery: orrery(work, count), 'StarPU lws': peer('lws'), 'StarPU eager': peer('eager') };
  };
  const policies = (work) => ({
    'Orrery, heft': orrery(work, TASKS, 'heft'),
    "Orrery, a user's component": orrery(work, TASKS, (workers) => new LastInFirstOut(workers)),
  });
  const all = (run, count) => Promise.all(Array.from({ length: count }, run));
  const oneByOne = async (run, count) => {
    for (let i = 0; i < count; i++) await run();
  };
  const races = [
    [
      '200,000 independent empty tasks',
      { StarPU: 3, Piscina: 25 },
      {
        ...contestants('independent', TASKS),
        ...policies('independent'),
        ...poolContestants(all, POOL_TASKS, [1, 64, 1024]),
      },
    ],
    ['a chain of 200,000 on one rw handle', { StarPU: 3 }, { ...contestants('chain', TASKS), ...policies('chain') }],
    [
      'submit and await, one at a time',
      { StarPU: 2, Piscina: 5 },
      { ...contestants('await', ROUND_TRIPS), ...poolContestants(oneByOne, 5000, [1, 64]) },
    ],
  ];
  const rows = [];
  for (const [work, bounds, field] of races) {
    const figures = await interleave(field, { warmUp: 0, rounds: 'Piscina' in bounds ? 5 : 11 });
    const targets = [
      ...Object.entries(bounds).map(([peer, atLeast]) =>
        target(`rate over ${peer}'s best`, lowest(figures, peer) / figures.Orrery.median, { atLeast }),
      ),
      ...Object.keys(figures)
        .filter((name) => name.startsWith('Orrery,'))
        .map((name) =>
          target(`${name}: rate over StarPU lws`, figures['StarPU lws'].median / figures[name].median, { atLeast: 1 }),
        ),
    ];
    rows.push({ work, unit: 'us per task', figures, targets });
  }
  return rows;
}
