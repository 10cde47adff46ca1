import { formatBytes, formatCount, formatTime } from '../src/units.js';
import type { Model } from './model.js';

const MAX_LINKS = 24;
const HINT = 'Click a task for its details and dependencies. Scroll to zoom and drag to pan.';

/** Strings become text nodes, so no name is ever read as HTML. */
function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function factsOf(model: Model, task: number): [string, string][] {
  const { tasks, names } = model.data;
  const place = model.placeOf(task);
  const ran = place?.row.bars.kind === 'worker';
  const at = (us: number) => (us < 0 ? 'before the first task' : formatTime(us));
  const facts: ([string, string] | false)[] = [
    tasks.codelet[task] >= 0 && ['Codelet', names[tasks.codelet[task]]],
    ['Worker', ran ? place.row.bars.label : tasks.codelet[task] < 0 ? 'the host' : 'none: it did not run'],
    ran && ['Measured', formatTime(place.endUs - place.startUs)],
    ran && ['Predicted', tasks.predictedUs[task] < 0 ? 'no model yet' : formatTime(tasks.predictedUs[task])],
    ['Submitted', at(tasks.submittedUs[task])],
    place !== undefined && ['Ready', at(tasks.readyUs[task])],
    ran && ['Started', at(place.startUs)],
    ran && ['Waited', formatTime(Math.max(0, place.startUs - tasks.readyUs[task]))],
    ['Data', formatBytes(tasks.bytes[task])],
    tasks.priority[task] !== 0 && ['Priority', String(Number(tasks.priority[task].toPrecision(6)))],
    ran && ['Implementation', String(tasks.implementation[task])],
  ];
  return facts.filter((fact) => fact !== false);
}

/** Fills the panel with what is known of a task, or with a hint if it is -1. */
export function showDetails(panel: HTMLElement, model: Model, task: number, select: (task: number) => void): void {
  if (task < 0) return panel.replaceChildren(element('p', 'aside', HINT));
  const { tasks } = model.data;
  const link = (other: number) => {
    const button = element('button', '', `${model.nameOf(other)} #${tasks.id[other]}`);
    button.addEventListener('click', () => select(other));
    return button;
  };
  const links = (label: string, className: string, others: readonly number[]) => {
    const rest =
      others.length === 0
        ? 'nothing'
        : others.length > MAX_LINKS
          ? `and ${formatCount(others.length - MAX_LINKS)} more`
          : '';
    const buttons = others.slice(0, MAX_LINKS).map(link);
    return element('p', `links ${className}`, element('span', 'aside', label), ...buttons, rest);
  };
  const badges = [model.critical.has(task) && 'on the critical path', tasks.failed[task] === 1 && 'failed'];
  panel.replaceChildren(
    element(
      'h3',
      '',
      `${model.nameOf(task)} #${tasks.id[task]}`,
      ...badges.flatMap((text) => (text ? element('span', 'badge', text) : [])),
    ),
    element(
      'dl',
      '',
      ...factsOf(model, task).map(([term, value]) =>
        element('div', '', element('dt', '', term), element('dd', '', value)),
      ),
    ),
    links('Waits for', 'before', tasks.after[task]),
    links('Holds up', 'next', model.successorsOf(task)),
  );
}
