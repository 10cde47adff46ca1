export { Costs, median, workOf } from './analysis/costs.js';
export { type Finding, findingsOf } from './analysis/findings.js';
export { type Gap, gapsOf } from './analysis/gaps.js';
export { groupBy, shortName, sum, summarise, type Summary } from './analysis/summary.js';
export { toDot } from './dot.js';
export { readTrace } from './read.js';
export { type Dot, logPlot, PLOT_SIZE } from './report/log-plot.js';
export { renderReport } from './report/page.js';
export type * from './trace.js';
