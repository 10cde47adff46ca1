import { type Content, type Markup, markup } from './markup.js';

export interface Axis {
  readonly title: string;
  readonly format: (value: number) => string;
}

export interface Dot {
  readonly x: number;
  readonly y: number;
  /** A CSS colour. */
  readonly colour: string;
  readonly title: string;
}

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [440, 320, 72, 24, 10, 44];
export const PLOT_SIZE = { width: WIDTH, height: HEIGHT };

/** The whole decades around some values, as exponents. */
function decades(values: number[]): [number, number] {
  const logs = values.map(Math.log10);
  const low = Math.floor(logs.reduce((least, log) => Math.min(least, log)));
  return [low, logs.reduce((most, log) => Math.max(most, Math.ceil(log)), low + 1)];
}

/** An SVG of positive points on logarithmic axes. With `diagonal` the axes are alike, and equality is marked. */
export function logPlot(dots: readonly Dot[], xAxis: Axis, yAxis: Axis, diagonal = false): Markup {
  const [xs, ys] = [dots.map(({ x }) => x), dots.map(({ y }) => y)];
  const [xRange, yRange] = diagonal ? [decades([...xs, ...ys]), decades([...xs, ...ys])] : [decades(xs), decades(ys)];
  const along = ([low, high]: number[], value: number) => (Math.log10(value) - low) / (high - low);
  const toX = (value: number) => (LEFT + along(xRange, value) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const toY = (value: number) => (HEIGHT - BOTTOM - along(yRange, value) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const ticks = ([low, high]: number[], draw: (value: number) => Content) => {
    const step = Math.ceil((high - low) / 6);
    return Array.from({ length: Math.floor((high - low) / step) + 1 }, (_, i) => draw(10 ** (low + i * step)));
  };
  const [right, bottom] = [WIDTH - RIGHT, HEIGHT - BOTTOM];
  const rule = (path: string) => markup`<path d="${path}" stroke="currentColor" opacity=".15"/>`;
  return markup`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" height="${HEIGHT}"
 role="img" aria-label="${yAxis.title} against ${xAxis.title}" font-size="12" fill="currentColor" text-anchor="middle">
${ticks(xRange, (x) => [rule(`M${toX(x)} ${TOP}V${bottom}`), markup`<text x="${toX(x)}" y="${bottom + 17}">${xAxis.format(x)}</text>`])}
${ticks(yRange, (y) => [rule(`M${LEFT} ${toY(y)}H${right}`), markup`<text x="${LEFT - 7}" y="${toY(y)}" dy="4" text-anchor="end">${yAxis.format(y)}</text>`])}
${diagonal && markup`<path d="M${LEFT} ${bottom}L${right} ${TOP}" stroke="currentColor" stroke-dasharray="4 4" opacity=".6"/>`}
<text x="${(LEFT + right) / 2}" y="${HEIGHT - 5}">${xAxis.title}</text>
<text transform="translate(13 ${(TOP + bottom) / 2}) rotate(-90)">${yAxis.title}</text>
${dots.map(({ x, y, colour, title }) => markup`<circle cx="${toX(x)}" cy="${toY(y)}" r="${dots.length > 100 ? 2.5 : 4}" style="fill:${colour}" opacity=".7"><title>${title}</title></circle>`)}
</svg>`;
}
