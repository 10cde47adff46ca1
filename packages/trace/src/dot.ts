import { lengthOf } from './analysis/bounds.js';
import { criticalPathOf } from './analysis/summary.js';
import type { Trace } from './trace.js';
import { formatTime } from './units.js';

/** In a label Graphviz expands backslash escapes and HTML entities. */
const literal = (text: string) =>
  text
    .replace(/[\\"]/g, '\\$&')
    .replaceAll('&', '&amp;')
    .replace(/\p{Cc}/gu, ' ');

/** The task graph in Graphviz's language, in pieces of some lines each. The critical path is bold. */
export function* toDot(trace: Trace): Generator<string> {
  const critical = new Set(criticalPathOf(trace));
  let text = 'digraph tasks {\n  node [shape=box, style=rounded, fontname="sans-serif"];\n';
  for (const [i, task] of trace.tasks.entries()) {
    const outcome = task.status !== 'done' ? `\\n${task.status}` : task.host ? '' : `\\n${formatTime(lengthOf(task))}`;
    const style = task.host ? ', style=dashed' : critical.has(i) ? ', penwidth=3' : '';
    text += `  t${task.id} [label="${literal(task.name)}${outcome}"${style}${task.status === 'failed' ? ', color=red' : ''}];\n`;
    for (const before of task.after) text += `  t${trace.tasks[before].id} -> t${task.id};\n`;
    if (text.length < 2 ** 16) continue;
    yield text;
    text = '';
  }
  yield `${text}}\n`;
}
