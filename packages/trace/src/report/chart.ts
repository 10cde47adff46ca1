import { criticalPathOf, groupBy, shortName, type Summary } from '../analysis/summary.js';
import type { Trace } from '../trace.js';
import { type ChartData, type ChartRow, PALETTE } from './chart-data.js';

/** A browser loads more than this too slowly to be of use. */
export const MAX_CHART_TASKS = 500_000;
const MAX_SAMPLES = 50_000;

interface Bar {
  readonly startUs: number;
  readonly endUs: number;
  readonly item: number;
}

const round = (us: number) => Math.round(us * 1000) / 1000;

/** The codelets that take the most time get colours of their own. */
export function coloursOf({ codelets }: Summary): Map<string, number> {
  return new Map([...new Set(codelets.map(({ codelet }) => codelet))].map((name, i) => [name, Math.min(i, PALETTE)]));
}

function rowsOf(trace: Trace, critical: number[], originUs: number): ChartRow[] {
  const row = (label: string, kind: ChartRow['kind'], bars: Bar[]): ChartRow => {
    bars.sort((a, b) => a.startUs - b.startUs);
    return {
      label,
      kind,
      startUs: bars.map((bar) => round(bar.startUs - originUs)),
      lengthUs: bars.map((bar) => round(bar.endUs - bar.startUs)),
      item: bars.map((bar) => bar.item),
    };
  };
  const { tasks, workers, memories, transfers } = trace;
  const runs = groupBy(
    tasks.flatMap((task, item) => task.runs.map((run) => ({ ...run, item }))),
    (run) => run.worker,
  );
  const barOf = (item: number) => ({ startUs: tasks[item].startUs, endUs: tasks[item].endUs, item });
  const unrun = [...tasks.keys()].filter((i) => tasks[i].runs.length === 0 && tasks[i].status !== 'pending');
  const memory = (id: number) =>
    id === 0
      ? 'host'
      : shortName((workers.find((worker) => worker.memory === id) ?? memories[id])?.name ?? `memory ${id}`);
  const links = groupBy(transfers.slice(0, MAX_CHART_TASKS), ({ from, to }) => `${from} ${to}`);
  const linkLabel = ({ from, to }: { from: number; to: number }) =>
    from === 0 ? `to ${memory(to)}` : to === 0 ? `from ${memory(from)}` : `${memory(from)} to ${memory(to)}`;
  return [
    ...workers.map(({ id, name }) => row(shortName(name), 'worker', runs.get(id) ?? [])),
    ...[...links.values()].map((all) =>
      row(
        linkLabel(all[0]),
        'link',
        all.map((each) => ({ ...each, item: each.bytes })),
      ),
    ),
    ...(unrun.length > 0 ? [row('host', 'host', unrun.map(barOf))] : []),
    row('critical path', 'critical', critical.map(barOf)),
  ];
}

export function chartOf(whole: Trace, summary: Summary): ChartData {
  const { originUs } = summary;
  // Predecessors come first, so a prefix holds all of its own.
  const tasks = whole.tasks.slice(0, MAX_CHART_TASKS);
  const criticalPath = criticalPathOf(whole).filter((i) => i < tasks.length);
  const names = new Map<string, number>();
  const intern = (name: string) => names.get(name) ?? names.set(name, names.size).size - 1;
  const columns = {
    id: tasks.map((task) => task.id),
    name: tasks.map((task) => intern(task.name)),
    codelet: tasks.map((task) => (task.host ? -1 : intern(task.codelet))),
    failed: tasks.map((task) => Number(task.status === 'failed')),
    submittedUs: tasks.map((task) => round(task.submittedUs - originUs)),
    readyUs: tasks.map((task) => round(task.readyUs - originUs)),
    predictedUs: tasks.map((task) => task.predictedUs ?? -1),
    implementation: tasks.map((task) => task.implementation),
    priority: tasks.map((task) => task.priority),
    bytes: tasks.map((task) => task.bytes),
    after: tasks.map((task) => [...task.after]),
  };
  const colours = coloursOf(summary);
  const stride = Math.ceil(whole.queues.length / MAX_SAMPLES);
  const queues = whole.queues.filter((sample, i) => i % stride === 0 || sample.placed === 0);
  return {
    spanUs: Math.max(1, summary.makespanUs),
    names: [...names.keys()],
    colours: [...names.keys()].map((name) => colours.get(name) ?? PALETTE),
    rows: rowsOf({ ...whole, tasks }, criticalPath, originUs),
    tasks: columns,
    criticalPath,
    queues: {
      atUs: queues.map(({ atUs }) => round(atUs - originUs)),
      waiting: queues.map(({ waiting }) => waiting),
      queued: queues.map(({ queued }) => queued),
    },
    evictionsUs: whole.evictions.slice(0, MAX_SAMPLES).map(({ atUs }) => round(atUs - originUs)),
  };
}
