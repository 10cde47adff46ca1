// The report's script: it connects the pointer and the keyboard to the timeline.
import { formatBytes, formatCount, formatTime } from '../src/units.js';
import { showDetails } from './details.js';
import { countUpTo, Model } from './model.js';
import { formatInstant, Painter } from './painter.js';
import { View } from './view.js';

/** A pointer that moves further than this is dragging, and one this near a bar is on it. */
const SLACK_PIXELS = 4;

const byId = <T extends HTMLElement>(id: string) => document.getElementById(id) as T;
const canvas = byId<HTMLCanvasElement>('chart');
const finder = byId<HTMLInputElement>('find');
const tip = byId('tip');
const model = new Model(JSON.parse(byId('data').textContent!));
const view = new View(model.data.spanUs);
const painter = new Painter(canvas, model, view);
let frame = 0;
let drag: { x: number; fromUs: number; moved: boolean } | undefined;

function paint(): void {
  frame = 0;
  painter.paint();
  const { fromUs, spanUs } = view;
  const [from, to] = [fromUs, fromUs + spanUs].map((us) => formatInstant(us, spanUs / 100, fromUs + spanUs));
  byId('window').textContent = `${from} to ${to}`;
}

function repaint(): void {
  frame ||= requestAnimationFrame(paint);
}

function select(task: number, reveal: boolean): void {
  view.selected = task;
  const place = model.placeOf(task);
  if (reveal && place) view.reveal(place.startUs, place.endUs);
  showDetails(byId('details'), model, task, (other) => select(other, true));
  repaint();
}

function zoom(factor: number): void {
  const selected = model.placeOf(view.selected)?.startUs ?? -1;
  const inSight = selected >= view.fromUs && selected <= view.fromUs + view.spanUs;
  view.zoom(factor, inSight ? selected : view.fromUs + view.spanUs / 2);
}

/** What lies under the pointer. */
function hit({ offsetX, offsetY }: MouseEvent): { task: number; text: string } {
  const us = view.toUs(offsetX);
  const row = model.rows.find(({ top, height }) => offsetY >= top && offsetY < top + height);
  if (offsetX < view.left) return { task: -1, text: row?.bars.label ?? '' };
  if (offsetY >= model.queuesTop) {
    const { atUs, waiting, queued } = model.data.queues;
    const sample = countUpTo(atUs, us) - 1;
    const [forWorker, forTasks] = [queued, waiting].map((counts) => formatCount(counts[sample] ?? 0));
    return { task: -1, text: `${forWorker} waiting for a worker, ${forTasks} for other tasks` };
  }
  const bar = row?.barAt(us, SLACK_PIXELS * view.usPerPixel) ?? -1;
  if (row === undefined || bar < 0) return { task: -1, text: '' };
  const { item, lengthUs, kind, label } = row.bars;
  if (kind === 'link') return { task: -1, text: `${formatBytes(item[bar])} ${label} in ${formatTime(lengthUs[bar])}` };
  return { task: item[bar], text: model.nameOf(item[bar]) + (kind === 'host' ? '' : `, ${formatTime(lengthUs[bar])}`) };
}

canvas.addEventListener(
  'wheel',
  (event) => {
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
    const before = `${view.fromUs} ${view.spanUs}`;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY))
      view.show(view.fromUs + pixels * event.deltaX * view.usPerPixel);
    else
      view.zoom(
        2 ** ((-pixels * event.deltaY) / (event.ctrlKey ? 60 : 240)),
        view.toUs(Math.max(view.left, event.offsetX)),
      );
    // Once all of the run is in sight, the wheel scrolls the page again.
    if (event.ctrlKey || before !== `${view.fromUs} ${view.spanUs}`) event.preventDefault();
    repaint();
  },
  { passive: false },
);
canvas.addEventListener('pointerdown', (event) => {
  if (event.button !== 0) return;
  drag = { x: event.clientX, fromUs: view.fromUs, moved: false };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener('pointermove', (event) => {
  if (drag && (drag.moved ||= Math.abs(event.clientX - drag.x) > SLACK_PIXELS)) {
    view.show(drag.fromUs - (event.clientX - drag.x) * view.usPerPixel);
    repaint();
  }
  const { task, text } = hit(event);
  canvas.style.cursor = drag?.moved ? 'grabbing' : task >= 0 ? 'pointer' : 'default';
  tip.textContent = text;
  tip.hidden = text === '' || drag !== undefined;
  tip.style.left = `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 24)}px`;
  tip.style.top = `${event.clientY + 16}px`;
});
canvas.addEventListener('pointerup', (event) => {
  if (drag?.moved === false) select(hit(event).task, false);
  drag = undefined;
});
canvas.addEventListener('pointercancel', () => (drag = undefined));
canvas.addEventListener('pointerleave', () => (tip.hidden = true));

const fit = () => view.show(0, Infinity);
const keys: Record<string, (() => void) | undefined> = {
  '+': () => zoom(2),
  '=': () => zoom(2),
  '-': () => zoom(0.5),
  0: fit,
  ArrowLeft: () => view.show(view.fromUs - view.spanUs / 5),
  ArrowRight: () => view.show(view.fromUs + view.spanUs / 5),
  Escape: () => select(-1, false),
};
canvas.addEventListener('keydown', (event) => {
  const action = keys[event.key];
  if (action === undefined || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
  repaint();
});

const controls = {
  'zoom-in': () => zoom(2),
  'zoom-out': () => zoom(0.5),
  fit,
  critical: () => (view.criticalOnly = byId<HTMLInputElement>('critical').checked),
};
for (const [id, action] of Object.entries(controls)) {
  byId(id).addEventListener('click', action);
  byId(id).addEventListener('click', repaint);
}
finder.addEventListener('input', () => finder.setCustomValidity(''));
finder.addEventListener('keydown', ({ key }) => {
  if (key !== 'Enter' || finder.value.trim() === '') return;
  const task = model.find(finder.value.trim(), view.selected);
  if (task >= 0) return select(task, true);
  finder.setCustomValidity('No task has that name or id.');
  finder.reportValidity();
});

function prepare(): void {
  painter.prepare();
  paint();
}

new ResizeObserver(prepare).observe(canvas);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', prepare);
prepare();
select(-1, false);
