// Writes traces by hand, from the format in docs/tracing.md, so that their figures are known exactly.
import { writeFileSync } from 'node:fs';

const meta = (name, args) => ({ ph: 'M', name, pid: 1, tid: 1, ts: 0, args });
const link = { latencyUs: 10, bytesPerUs: 10_000 };

/**
 * `kinds` has the kind of each worker. A task is `{ worker, start, length, name, codelet, after, ...other args }`, its
 * id is its place in the list, and it is submitted at 0 unless it says otherwise.
 */
export function writeTrace(path, { kinds = ['cpu', 'cpu'], tasks, transfers = [], regions = [], policy = 'fifo' }) {
  const header = { version: 1, startedAt: '2025-01-02T03:04:05.000Z', cpu: 'Some CPU', cores: 2, node: 'v20.19.0' };
  const events = [
    meta('orrery_trace', header),
    meta('orrery_scheduler', { policy, tree: policy }),
    meta('orrery_memory', { id: 0, name: 'host' }),
    meta('orrery_memory', { id: 1, name: 'device', uplink: link, downlink: link }),
    ...kinds.map((kind, id) => meta('orrery_worker', { id, kind, name: `${kind} ${id}`, memory: Number(kind !== 'cpu') })),
    ...regions.map((region) => meta('orrery_region', region)),
    ...tasks.map(({ worker = 0, start, length, codelet = 'work', name = codelet, after = [], ...rest }, id) => {
      const readyUs = Math.max(rest.submittedUs ?? 0, ...after.map((i) => tasks[i].start + tasks[i].length));
      const args = { id, status: 'done', submittedUs: 0, readyUs, codelet, kinds: ['cpu'], worker, predictedUs: length, after, ...rest };
      return { cat: 'task', ph: 'X', name, pid: 1, tid: 2 + worker, ts: start, dur: length, args };
    }),
    ...transfers.map(({ start, length, bytes }) => {
      return { cat: 'transfer', ph: 'X', name: 'transfer', pid: 1, tid: 99, ts: start, dur: length, args: { from: 0, to: 1, bytes } };
    }),
    meta('orrery_end', { complete: true }),
  ];
  writeFileSync(path, `{"traceEvents":[\n${events.map((event) => JSON.stringify(event)).join(',\n')}\n]}\n`);
  return path;
}

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** A fork and a join on two workers. Its makespan is 1000, and its critical path is 0, 1, 3. */
export const diamond = [
  { name: 'source', start: 0, length: 200 },
  { name: 'long arm', start: 200, length: 500, after: [0] },
  { name: 'short arm', worker: 1, start: 200, length: 100, after: [0] },
  { name: 'sink', start: 700, length: 300, after: [1, 2] },
];
