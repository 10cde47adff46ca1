// What a remote task costs beside a bare BullMQ job, and how long a task must be for a node to help. All on loopback.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { Queue, QueueEvents } from 'bullmq';
import { createRuntime } from 'orrery';
import { cluster } from 'orrery/cluster';
import { hasRedis, startNode, startRedis } from '../../test/support/redis.js';
import { interleave, MissingPeer, summarise, target, time } from '../harness.js';
import { double, nap } from '../peers/cluster.codelets.js';

const peer = (file) => fileURLToPath(new URL(`../peers/${file}`, import.meta.url));

/** One job: its worker is in another process, and its result comes back through BullMQ's events. */
async function bareJobs({ client: connection }) {
  const queue = new Queue('bare', { connection, defaultJobOptions: { removeOnComplete: true } });
  const events = new QueueEvents('bare', { connection, lastEventId: '0' });
  const waiting = new Map();
  let count = 0;
  events.on('completed', ({ jobId, returnvalue }) => waiting.get(jobId)(returnvalue, waiting.delete(jobId)));
  await events.waitUntilReady();
  const run = async (n) => {
    const jobId = `job${count++}`;
    const result = new Promise((resolve) => waiting.set(jobId, resolve));
    await queue.add('double', { n }, { jobId });
    return result;
  };
  return { run, close: () => Promise.all([events.close(), queue.close()]) };
}

/** Microseconds a job, with `width` of them under way at a time. */
async function perJob(run, count, width) {
  let next = 0;
  const stream = async () => {
    for (let n; (n = next++) < count;) assert.equal(await run(n), 2 * n);
  };
  return (1000 * (await time(() => Promise.all(Array.from({ length: width }, stream))))) / count;
}

async function overhead(work, contestants, count, width) {
  const runs = Object.entries(contestants).map(([name, run]) => [name, () => perJob(run, count, width)]);
  const figures = await interleave(Object.fromEntries(runs), { warmUp: 2 });
  const ratio = figures.orrery.median / figures['bare BullMQ job'].median;
  return { work, unit: 'us a task', figures, targets: [target('times a bare job', ratio, { atMost: 2 })] };
}

/** The processor time that Redis spends on a task, which bounds how many a second one server can pass on. */
async function redisShare({ client }, run) {
  const used = async () =>
    [...(await client.info('cpu')).matchAll(/^used_cpu_(?:sys|user):([\d.]+)/gm)].reduce(
      (sum, [, s]) => sum + 1e6 * s,
      0,
    );
  const sample = async () => {
    const before = await used();
    await perJob(run, 500, 16);
    return ((await used()) - before) / 500;
  };
  return {
    work: "Redis's own time",
    unit: 'us a task',
    figures: await interleave({ orrery: sample }, { rounds: 3, warmUp: 0 }),
  };
}

/** The shortest length, in steps of the square root of 2, at which a pair of tasks ends sooner with one sent out. */
async function breakEven(rt, bytes) {
  const [home, away] = rt.workers;
  const pair = async (ms, second) => {
    const handles = [0, 1].map(() => rt.vector('u8', bytes));
    const elapsed = await time(async () => {
      handles.forEach((x, i) => rt.submit(nap, { x }, { ms }, { worker: i === 0 ? second : home }));
      for (const x of handles) await x.acquire('r', (values) => assert.equal(values.at(-1), bytes > 0 ? 1 : undefined));
    });
    for (const x of handles) x.dispose();
    return elapsed;
  };
  for (let ms = 0.25 + bytes / 2 ** 19; ; ms *= Math.SQRT2) {
    const { local, shared } = await interleave(
      { local: () => pair(ms, home), shared: () => pair(ms, away) },
      { rounds: 3 },
    );
    if (shared.median < local.median) return ms;
  }
}

export default async function () {
  if (!hasRedis) throw new MissingPeer('redis-server', 'apt-get install redis-server');
  const redis = await startRedis();
  const node = await startNode(redis.url, { module: peer('cluster.codelets.js') });
  const worker = fork(peer('bullmq-worker.js'), [redis.port]);
  const bare = await bareJobs(redis);
  const rt = await createRuntime({ cpus: 1, gpus: 0, remote: cluster({ redis: redis.url }) });
  try {
    const contestants = {
      orrery: (n) => rt.submit(double, {}, { n }, { where: 'remote' }),
      'bare BullMQ job': bare.run,
    };
    const rows = [
      await overhead('an empty remote task, one at a time', contestants, 200, 1),
      await overhead('empty remote tasks, 16 at a time', contestants, 1000, 16),
      await redisShare(redis, contestants.orrery),
    ];
    const figures = {};
    for (const [name, bytes] of [
      ['no data', 0],
      ['64 KiB', 2 ** 16],
      ['1 MiB', 2 ** 20],
    ])
      figures[name] = summarise([await breakEven(rt, bytes), await breakEven(rt, bytes), await breakEven(rt, bytes)]);
    return [...rows, { work: 'task length at which a node helps, by data sent out and back', unit: 'ms', figures }];
  } finally {
    await Promise.all([rt.close({ force: true }), bare.close()]);
    worker.kill();
    await node.stop();
    await redis.stop();
  }
}
