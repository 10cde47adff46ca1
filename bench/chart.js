// npm run --silent bench -- --json overhead | node bench/chart.js > docs/images/overhead.svg
import { json } from 'node:stream/consumers';

const { rows } = (await json(process.stdin)).results.find(({ name }) => name === 'overhead');
const [LEFT, DECADE, LINE] = [210, 130, 22];
const x = (us) => (LEFT + DECADE * Math.log10(us / 0.1)).toFixed(1);

/** Every setting of Orrery's, and each peer at its best. */
function shown(figures) {
  const best = new Map();
  for (const [name, figure] of Object.entries(figures)) {
    const label = name.startsWith('Orrery') ? name : name.split(/[ ,]/)[0];
    if (!(best.get(label)?.median < figure.median)) best.set(label, figure);
  }
  return [...best].sort(([, a], [, b]) => a.median - b.median);
}

let y = 0;
const marks = rows.flatMap(({ work, figures }) => [
  `<text x="12" y="${(y += 1.5 * LINE)}" font-weight="bold">${work}</text>`,
  ...shown(figures).map(
    ([name, { median, min, max }]) =>
      `<text x="24" y="${(y += LINE)}">${name}</text>` +
      `<g transform="translate(0 ${y - 4})" color="${name.startsWith('Orrery') ? '#1769aa' : '#777'}">` +
      `<path d="M${x(min)} 0H${x(max)}" stroke="currentColor" stroke-width="2"/><circle cx="${x(median)}" r="5" fill="currentColor"/></g>`,
  ),
]);
const axis = [0.1, 1, 10, 100].map(
  (us) =>
    `<path d="M${x(us)} 40V${y + 12}" stroke="#e4e4e4"/><text x="${x(us)}" y="${y + 30}" text-anchor="middle">${us} us</text>`,
);
console.log(`<svg xmlns="http://www.w3.org/2000/svg" width="680" height="${y + 44}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="#fff"/>
${[...axis, ...marks].join('\n')}
</svg>`);
