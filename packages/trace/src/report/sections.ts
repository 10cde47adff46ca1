import type { Finding } from '../analysis/findings.js';
import { measuredOf, shortName, type Summary } from '../analysis/summary.js';
import type { Trace } from '../trace.js';
import { formatBytes, formatCount, formatShare, formatTime, plural } from '../units.js';
import { coloursOf, MAX_CHART_TASKS } from './chart.js';
import { PALETTE } from './chart-data.js';
import { logPlot } from './log-plot.js';
import { type Content, type Markup, markup } from './markup.js';

const MAX_ROWS = 200;
const MAX_DOTS = 1200;

const colour = (index = PALETTE) => `var(--c${index})`;
const swatch = (fill: string) => markup`<i class="swatch" style="background:${fill}"></i>`;
const meter = (share: number, fill = 'var(--accent)') =>
  markup`<span class="meter"><i style="width:${(100 * share).toFixed(1)}%;background:${fill}"></i></span>`;

/** The first `texts` columns are text, and the rest are figures. */
function table(headings: string[], rows: Content[][], texts = 1): Markup {
  const align = (i: number) => (i < texts ? 'text' : 'figure');
  const line = (row: Content[]) =>
    markup`<tr>${row.map((cell, i) => markup`<td class="${align(i)}">${cell}</td>`)}</tr>`;
  return markup`<div class="scroll"><table>
<thead><tr>${headings.map((heading, i) => markup`<th class="${align(i)}">${heading}</th>`)}</tr></thead>
<tbody>${rows.slice(0, MAX_ROWS).map(line)}</tbody></table></div>
${rows.length > MAX_ROWS && markup`<p class="aside">And ${formatCount(rows.length - MAX_ROWS)} more, which orrery report --json lists.</p>`}`;
}

export function figures(run: Summary): Markup {
  const figure = (label: string, value: string, aside: string) =>
    markup`<div><dt>${label}</dt><dd><strong>${value}</strong><span class="aside">${aside}</span></dd></div>`;
  const { makespanUs, lowerBoundUs, transfers } = run;
  const ratio = lowerBoundUs > 0 ? `${(makespanUs / lowerBoundUs).toFixed(2)} × the lower bound` : 'no task ran';
  return markup`<dl class="figures">${[
    figure('Makespan', formatTime(makespanUs), ratio),
    figure(
      'Lower bound',
      formatTime(lowerBoundUs),
      `work ${formatTime(run.workBoundUs)}, chain ${formatTime(run.chainBoundUs)}`,
    ),
    figure('Utilisation', formatShare(run.utilisation), `of ${plural(run.workers.length, 'worker')}`),
    figure('Tasks', formatCount(run.tasks.all), `median ${formatTime(run.medianTaskUs)}`),
    figure(
      'Transfers',
      formatBytes(transfers.bytes),
      `${plural(transfers.count, 'transfer')}, ${plural(run.evictions, 'eviction')}`,
    ),
  ]}</dl>`;
}

export function findingList(findings: readonly Finding[]): Markup {
  const item = ({ problem, title, text }: Finding) =>
    markup`<li class="${problem ? 'problem' : 'remark'}"><strong>${title}.</strong> ${text}</li>`;
  return markup`<section><h2>Findings</h2><ul class="findings">${findings.map(item)}</ul></section>`;
}

export function timeline(trace: Trace, run: Summary): Markup {
  const colours = [...coloursOf(run)];
  const key = (fill: string, label: string) => markup`<li>${swatch(fill)}${label}</li>`;
  const cut = trace.tasks.length > MAX_CHART_TASKS;
  return markup`<section>
<div class="toolbar"><h2>Timeline</h2>
<output id="window" class="aside"></output>
<input id="find" type="search" placeholder="Find a task by name or id" aria-label="Find a task by name or id">
<label><input id="critical" type="checkbox"> Critical path only</label>
<span><button id="zoom-out" aria-label="Zoom out">−</button><button id="zoom-in" aria-label="Zoom in">+</button><button id="fit">Fit</button></span>
</div>
<canvas id="chart" tabindex="0" role="img" aria-label="Tasks by worker over time"></canvas>
<div id="tip" hidden></div>
<ul class="legend">
${colours.slice(0, PALETTE).map(([name, index]) => key(colour(index), name))}
${colours.length > PALETTE && key(colour(), 'other codelets')}
${run.tasks.failed > 0 && key('var(--failed)', 'failed')}
${run.transfers.count > 0 && key('var(--transfer)', 'transfer')}
${run.evictions > 0 && markup`<li>▾ eviction</li>`}
<li><i class="swatch line"></i>critical path</li>
</ul>
${cut && markup`<p class="aside">The timeline shows the first ${formatCount(MAX_CHART_TASKS)} tasks. All other figures are of the whole run.</p>`}
<div id="details" aria-live="polite"></div>
</section>`;
}

export function workerTable({ workers }: Summary): Markup {
  const rows = workers.map(({ name, software, tasks, busyUs, utilisation }) => [
    [
      shortName(name),
      markup` <span class="aside">${[name.slice(shortName(name).length + 2, -1), software && 'software'].filter(Boolean).join(', ')}</span>`,
    ],
    formatCount(tasks),
    formatTime(busyUs),
    markup`${meter(utilisation)}<span class="share">${formatShare(utilisation)}</span>`,
  ]);
  return markup`<section><h2>Utilisation</h2>${table(['Worker', 'Tasks', 'Busy', 'Share of the run'], rows)}</section>`;
}

export function codeletTable(run: Summary): Markup {
  const colours = coloursOf(run);
  const rows = run.codelets.map((row) => {
    const fill = colour(colours.get(row.codelet));
    const share = row.totalUs / run.workUs;
    return [
      [swatch(fill), row.codelet],
      row.device,
      formatCount(row.tasks),
      formatTime(row.totalUs),
      markup`${meter(share, fill)}<span class="share">${formatShare(share)}</span>`,
      formatTime(row.medianUs),
      formatTime(row.maxUs),
      row.predictedUs === undefined ? '–' : formatTime(row.predictedUs),
      row.error === undefined ? '–' : formatShare(row.error),
    ];
  });
  const headings = [
    'Codelet',
    'Device',
    'Tasks',
    'Total',
    'Share of the work',
    'Median',
    'Longest',
    'Predicted',
    'Typical error',
  ];
  return markup`<section><h2>Time by codelet and device</h2>${table(headings, rows, 2)}</section>`;
}

export function predictions(trace: Trace, run: Summary): Markup {
  const colours = coloursOf(run);
  const tasks = trace.tasks.filter((task) => task.runs.length > 0 && task.predictedUs! > 0 && measuredOf(task) > 0);
  const stride = Math.ceil(tasks.length / MAX_DOTS);
  const dots = tasks
    .filter((_, i) => i % stride === 0)
    .map((task) => ({
      x: task.predictedUs!,
      y: measuredOf(task),
      colour: colour(colours.get(task.codelet)),
      title: `${task.name} #${task.id}`,
    }));
  const axis = (title: string) => ({ title, format: formatTime });
  const sample = stride > 1 ? ` One in ${stride} is drawn.` : '';
  return markup`<section><h2>Predicted against measured</h2>
${dots.length > 0 && logPlot(dots, axis('Predicted'), axis('Measured'), true)}
<p class="aside">${formatCount(tasks.length)} of ${plural(run.tasks.all, 'task')} had a prediction.${sample}${
    dots.length > 0 && ' Those above the line took longer.'
  }</p></section>`;
}

export function schedulerTree({ scheduler }: Trace): Markup {
  return markup`<section><h2>Scheduler</h2><pre>${scheduler.tree}</pre></section>`;
}
