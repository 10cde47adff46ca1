import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { findingsOf } from '../analysis/findings.js';
import type { Summary } from '../analysis/summary.js';
import type { Trace } from '../trace.js';
import { plural } from '../units.js';
import { chartOf } from './chart.js';
import { Markup, markup } from './markup.js';
import { codeletTable, figures, findingList, predictions, schedulerTree, timeline, workerTable } from './sections.js';

const asset = (name: string) =>
  readFileSync(new URL(`../viewer/${name}`, import.meta.url), 'utf8').replaceAll('\r', '');

/** One HTML file that needs nothing else. */
export function renderReport(trace: Trace, summary: Summary, title: string): string {
  const { cpu, cores, node, startedAt } = trace.header;
  const script = asset('viewer.js');
  const hash = createHash('sha256').update(script).digest('base64');
  const policy = `default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-${hash}'`;
  // With no "<" in it, nothing in the data can end its element.
  const data = JSON.stringify(chartOf(trace, summary)).replaceAll('<', '\\u003c');
  const facts = [
    `${startedAt.slice(0, 16).replace('T', ' ')} UTC`,
    `${cpu}, ${plural(cores, 'core')}`,
    `Node ${node}`,
    trace.scheduler.policy,
  ];
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<link rel="icon" href="data:,">
<title>${title} · Orrery report</title>
<style>${new Markup(asset('viewer.css'))}</style>
</head>
<body>
<main>
<header><h1><span>Orrery</span> ${title}</h1><p class="aside">${facts.filter(Boolean).join(' · ')}</p></header>
${figures(summary)}
${findingList(findingsOf(summary))}
${timeline(trace, summary)}
${codeletTable(summary)}
<div class="columns"><div>${workerTable(summary)}${schedulerTree(trace)}</div>${predictions(trace, summary)}</div>
</main>
<script id="data" type="application/json">${new Markup(data)}</script>
<script>${new Markup(script)}</script>
</body>
</html>
`.text;
}
