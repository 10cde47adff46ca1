import { PALETTE } from '../src/report/chart-data.js';
import { formatCount } from '../src/units.js';
import { AXIS_HEIGHT, countUpTo, type Model, type Place, QUEUE_HEIGHT, type Row } from './model.js';
import type { View } from './view.js';

const MAX_ARROWS = 100;
const FONT = '12px system-ui, sans-serif';

function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const colour = (name: string) => style.getPropertyValue(`--${name}`);
  const [text, faint, rule, band, failed, transfer, accent, onBar] =
    'text faint rule band failed transfer accent on-bar'.split(' ').map(colour);
  const palette = Array.from({ length: PALETTE + 1 }, (_, i) => colour(`c${i}`));
  return { text, faint, rule, band, failed, transfer, accent, onBar, palette };
}

/** A time with as many digits as tell it from one `stepUs` later. */
export function formatInstant(us: number, stepUs: number, greatestUs = us): string {
  const [scale, unit] = greatestUs >= 1e6 ? [1e6, 's'] : greatestUs >= 1e3 ? [1e3, 'ms'] : [1, 'µs'];
  return `${(us / scale).toFixed(Math.max(0, -Math.floor(Math.log10(stepUs / scale) + 1e-9)))} ${unit}`;
}

/** Draws the timeline. */
export class Painter {
  readonly #pen: CanvasRenderingContext2D;
  readonly #mostQueued: number;
  #theme = readTheme();

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly model: Model,
    private readonly view: View,
  ) {
    this.#pen = canvas.getContext('2d')!;
    const { waiting, queued } = model.data.queues;
    this.#mostQueued = waiting.reduce((most, count, i) => Math.max(most, count + queued[i]), 0);
    canvas.style.height = `${this.#height}px`;
  }

  get #height(): number {
    return this.model.queuesTop + QUEUE_HEIGHT;
  }

  /** Call when the canvas's width or the colour scheme has changed. */
  prepare(): void {
    const { canvas, view } = this;
    const pen = this.#pen;
    this.#theme = readTheme();
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(this.#height * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = FONT;
    pen.textBaseline = 'middle';
    const widest = this.model.rows.reduce((most, { bars }) => Math.max(most, pen.measureText(bars.label).width), 80);
    view.left = Math.round(Math.min(widest + 14, 190, canvas.clientWidth / 3));
    view.width = Math.max(1, canvas.clientWidth - view.left);
  }

  paint(): void {
    const { view, model } = this;
    const pen = this.#pen;
    pen.clearRect(0, 0, view.left + view.width, this.#height);
    this.#labels();
    pen.save();
    pen.beginPath();
    pen.rect(view.left, 0, view.width, this.#height);
    pen.clip();
    this.#axis();
    for (const row of model.rows) this.#bars(row);
    this.#queues();
    this.#selection();
    pen.restore();
  }

  #labels(): void {
    const { view, model } = this;
    const pen = this.#pen;
    for (const { bars, top, height } of model.rows) {
      pen.fillStyle = this.#theme.band;
      pen.fillRect(view.left, top + 1, view.width, height - 2);
      pen.fillStyle = bars.kind === 'worker' ? this.#theme.text : this.#theme.faint;
      if (height >= 12) pen.fillText(this.#fitted(bars.label, view.left - 10), 0, top + height / 2);
    }
    pen.fillStyle = this.#theme.faint;
    pen.fillText('tasks in line', 0, model.queuesTop + QUEUE_HEIGHT / 2 - 8);
    pen.fillText(`up to ${formatCount(this.#mostQueued)}`, 0, model.queuesTop + QUEUE_HEIGHT / 2 + 8, view.left - 6);
  }

  #fitted(text: string, width: number): string {
    const whole = this.#pen.measureText(text).width;
    return whole <= width ? text : `${text.slice(0, Math.max(0, Math.floor((text.length * width) / whole) - 2))}…`;
  }

  #axis(): void {
    const { view } = this;
    const pen = this.#pen;
    const least = 110 * view.usPerPixel;
    const decade = 10 ** Math.floor(Math.log10(least));
    const step = decade * [1, 2, 5, 10].find((times) => times * decade >= least)!;
    const end = view.fromUs + view.spanUs;
    for (let tick = Math.ceil(view.fromUs / step); tick * step <= end; tick++) {
      const x = Math.round(view.toX(tick * step));
      const label = formatInstant(tick * step, step, end);
      pen.fillStyle = this.#theme.rule;
      pen.fillRect(x, 4, 1, this.#height);
      pen.fillStyle = this.#theme.faint;
      if (x + 5 + pen.measureText(label).width < view.left + view.width) pen.fillText(label, x + 5, AXIS_HEIGHT / 2);
    }
    const { evictionsUs } = this.model.data;
    for (let i = countUpTo(evictionsUs, view.fromUs); evictionsUs[i] <= end;) {
      pen.fillText('▾', view.toX(evictionsUs[i]) - 3, AXIS_HEIGHT - 2);
      i = countUpTo(evictionsUs, evictionsUs[i] + 4 * view.usPerPixel);
    }
  }

  #colourOf({ bars }: Row, bar: number): string {
    const { tasks, colours } = this.model.data;
    const theme = this.#theme;
    const task = bars.item[bar];
    if (bars.kind === 'link') return theme.transfer;
    if (tasks.failed[task]) return theme.failed;
    return tasks.codelet[task] < 0 ? theme.faint : theme.palette[colours[tasks.codelet[task]]];
  }

  #bars(row: Row): void {
    const { view } = this;
    const pen = this.#pen;
    const { startUs, lengthUs, item, kind } = row.bars;
    const { usPerPixel } = view;
    const pad = row.height >= 18 ? 3 : 1;
    const [top, height] = [row.top + pad, row.height - 2 * pad];
    const last = countUpTo(startUs, view.fromUs + view.spanUs);
    for (let bar = countUpTo(row.reach, view.fromUs - usPerPixel), next; bar < last; bar = next) {
      next = bar + 1;
      let x = Math.max(view.left - 2, view.toX(startUs[bar]));
      let width = Math.min(view.left + view.width + 2, view.toX(startUs[bar] + lengthUs[bar])) - x;
      let strength = 1;
      if (lengthUs[bar] < usPerPixel) {
        // All the bars within one pixel are drawn as one, as strongly as they fill it. The last may be a wide one.
        [x, width] = [Math.floor(x), 1];
        next = Math.max(next, countUpTo(startUs, view.toUs(x + 1)));
        if (next - 1 > bar && lengthUs[next - 1] >= usPerPixel) next--;
        if (kind !== 'host') strength = Math.min(1, 0.4 + (0.6 * (row.busy[next] - row.busy[bar])) / usPerPixel);
      } else if (width > 3) {
        width -= 0.75;
      }
      if (width <= 0) continue;
      const critical = row.critical[next] > row.critical[bar];
      pen.globalAlpha = view.criticalOnly && !critical ? 0.15 * strength : strength;
      pen.fillStyle = this.#colourOf(row, bar);
      pen.fillRect(x, top, width, height);
      if (width > 44 && height >= 16) {
        pen.fillStyle = this.#theme.onBar;
        pen.fillText(this.#fitted(this.model.nameOf(item[bar]), width - 8), x + 4, top + height / 2);
      }
      if (critical && kind === 'worker') {
        pen.fillStyle = this.#theme.text;
        pen.fillRect(x, top + height - 1, width, pad);
      }
    }
    pen.globalAlpha = 1;
  }

  /** Tasks that wait for others are pale, and those that wait for a worker are solid. */
  #queues(): void {
    const { view, model } = this;
    const pen = this.#pen;
    const { atUs, waiting, queued } = model.data.queues;
    const scale = QUEUE_HEIGHT / Math.max(1, this.#mostQueued);
    const bottom = this.#height;
    pen.fillStyle = this.#theme.accent;
    for (const all of [true, false]) {
      pen.globalAlpha = all ? 0.25 : 0.8;
      pen.beginPath();
      pen.moveTo(view.left, bottom);
      for (let x = view.left; x <= view.left + view.width; x++) {
        const sample = countUpTo(atUs, view.toUs(x)) - 1;
        pen.lineTo(x, bottom - (sample < 0 ? 0 : scale * (queued[sample] + (all ? waiting[sample] : 0))));
      }
      pen.lineTo(view.left + view.width, bottom);
      pen.fill();
    }
    pen.globalAlpha = 1;
  }

  #selection(): void {
    const { model, view } = this;
    const pen = this.#pen;
    const own = model.placeOf(view.selected);
    if (own === undefined) return;
    const places = (tasks: readonly number[]) =>
      tasks.slice(0, MAX_ARROWS).flatMap((task) => model.placeOf(task) ?? []);
    pen.strokeStyle = pen.fillStyle = this.#theme.text;
    pen.lineWidth = 1.25;
    for (const before of places(model.data.tasks.after[view.selected])) this.#arrow(before, own);
    for (const next of places(model.successorsOf(view.selected))) this.#arrow(own, next);
    pen.lineWidth = 2;
    const x = this.#near(own.startUs);
    pen.strokeRect(x - 1, own.row.top + 1, this.#near(own.endUs) - x + 2, own.row.height - 2);
  }

  /** A canvas draws wrongly with coordinates in the millions, which deep zooms give. */
  #near(us: number): number {
    return Math.max(-4000, Math.min(this.view.toX(us), this.view.width + 4000));
  }

  #arrow(from: Place, to: Place): void {
    const pen = this.#pen;
    const [x0, x1] = [this.#near(from.endUs), this.#near(to.startUs)];
    const [y0, y1] = [from, to].map(({ row }) => row.top + row.height / 2);
    const bend = Math.max(14, Math.min(60, (x1 - x0) / 2));
    const lift = y0 === y1 && x1 - x0 > 20 ? from.row.height * 0.7 : 0;
    pen.beginPath();
    pen.moveTo(x0, y0);
    pen.bezierCurveTo(x0 + bend, y0 - lift, x1 - bend, y1 - lift, x1, y1);
    pen.stroke();
    pen.beginPath();
    pen.arc(x0, y0, 2.5, 0, 2 * Math.PI);
    pen.moveTo(x1 + 2, y1);
    pen.lineTo(x1 - 5, y1 - 4);
    pen.lineTo(x1 - 5, y1 + 4);
    pen.fill();
  }
}
