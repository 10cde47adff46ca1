// Ten million tasks through an HTTP service, with injected throws, thread exits, aborts and disconnections.
// SOAK_TASKS sets another number.
import { summarise, target } from '../harness.js';
import { soak } from '../peers/soak-service.js';

const TASKS = Number(process.env.SOAK_TASKS ?? 10_000_000);
const PHASES = 10;

const single = (values) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [name, summarise([value])]));

export default async function () {
  const { outcomes, memory, delays, ms, restarts, busy } = await soak({ tasks: TASKS, phases: PHASES });
  // Heaps and compiled code take the first phases to reach their size.
  const samples = (field) => memory.slice(2).map((usage) => usage[field] / 2 ** 20);
  const growth = (field) => summarise(samples(field).slice(-3)).median - summarise(samples(field).slice(0, 3)).median;
  const percentile = (p) => summarise(delays.map((delay) => delay.percentile(p) / 1e6));
  return [
    {
      work: `${TASKS} tasks, each settled once and as expected`,
      unit: 'count',
      figures: single({ ...outcomes, 'threads replaced': restarts, 'tasks a second': (1000 * TASKS) / ms }),
    },
    {
      work: 'memory after each phase',
      unit: 'MiB',
      figures: { heap: summarise(samples('heapUsed')), resident: summarise(samples('rss')) },
      targets: [
        target('growth of the heap', growth('heapUsed'), { atMost: 2 }),
        target('growth of resident memory', growth('rss'), { atMost: 20 }),
      ],
    },
    {
      work: "event-loop delay by phase, with the clients on the same loop and the monitor's 1 ms tick",
      unit: 'ms',
      figures: { p50: percentile(50), p99: percentile(99), longest: percentile(100) },
      targets: [
        target('p99 in the worst phase', percentile(99).max, { atMost: 10 }),
        target('share of the time that workers are busy', busy, { atLeast: 0.8 }),
      ],
    },
  ];
}
