import type { Box, CsrLike } from '@orrery/partition';
import { markup } from '@orrery/trace/markup';
import type { Cut } from './cut.js';

const SIDE = 720;
const MARGIN = 24;
const CAPTION = 36;
/** The most cells along an axis. Each is shaded by how many entries it holds. */
const CELLS = 240;
const SHADES = 6;

/** A path of cells for each shade. Counts are shaded by their logarithms, or a few dense cells would hide the rest. */
function densityPaths({ rows, cols, rowPtr, colIndex }: CsrLike, down: number, across: number): string[] {
  const counts = new Uint32Array(down * across);
  for (let i = 0; i < rows; i++) {
    const first = Math.floor((i * down) / rows) * across;
    for (let k = rowPtr[i]; k < rowPtr[i + 1]; k++) counts[first + Math.floor((colIndex[k] * across) / cols)]++;
  }
  const most = counts.reduce((greatest, count) => Math.max(greatest, count), 1);
  const paths = new Array<string>(SHADES).fill('');
  counts.forEach((count, cell) => {
    if (count === 0) return;
    const shade = Math.round((SHADES - 1) * (most === 1 ? 1 : Math.log(count) / Math.log(most)));
    paths[shade] += `M${cell % across} ${Math.floor(cell / across)}h1v1h-1z`;
  });
  return paths;
}

const indexOfMost = (loads: number[]) => loads.reduce((best, load, i) => (load > loads[best] ? i : best), 0);

function heaviestOf(cut: Cut, cols: number): Box {
  if (cut.shape === 'boxes') return cut.boxes[indexOfMost(cut.loads)] ?? { origin: [0, 0], shape: [0, 0] };
  const i = indexOfMost(cut.shape === 'rows' ? cut.loads : cut.rowMaxima);
  const [colCuts, j] = cut.shape === 'rows' ? [[0, cols], 0] : [cut.colCuts, indexOfMost(cut.tileLoads[i])];
  return {
    origin: [cut.rowCuts[i], colCuts[j]],
    shape: [cut.rowCuts[i + 1] - cut.rowCuts[i], colCuts[j + 1] - colCuts[j]],
  };
}

/** The matrix with its cuts, and its heaviest part tinted. */
export function drawCut(matrix: CsrLike, cut: Cut, title: string, caption: string): string {
  const [rows, cols] = [Math.max(1, matrix.rows), Math.max(1, matrix.cols)];
  const [height, width] = [rows, cols].map((size) =>
    Math.max(SIDE / 4, Math.round((SIDE * size) / Math.max(rows, cols))),
  );
  const [down, across] = [
    Math.min(rows, Math.ceil((CELLS * height) / SIDE)),
    Math.min(cols, Math.ceil((CELLS * width) / SIDE)),
  ];
  const toX = (col: number) => Number(((col * width) / cols).toFixed(2));
  const toY = (row: number) => Number(((row * height) / rows).toFixed(2));
  const outline = ({ origin: [row, col], shape }: Box) =>
    `M${toX(col)} ${toY(row)}H${toX(col + shape[1])}V${toY(row + shape[0])}H${toX(col)}z`;
  const lines =
    cut.shape === 'boxes'
      ? cut.boxes.map(outline)
      : [
          ...cut.rowCuts.map((row) => `M0 ${toY(row)}H${width}`),
          ...(cut.shape === 'tiles' ? cut.colCuts : [0, cols]).map((col) => `M${toX(col)} 0V${height}`),
        ];
  const [pageWidth, pageHeight] = [SIDE + 2 * MARGIN, height + 2 * MARGIN + CAPTION];
  const shades = densityPaths(matrix, down, across).map(
    (path, shade) =>
      path !== '' && markup`<path d="${path}" opacity="${(0.3 + (0.7 * shade) / (SHADES - 1)).toFixed(2)}"/>`,
  );
  return markup`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${pageWidth} ${pageHeight}" width="${pageWidth}" height="${pageHeight}" font-family="sans-serif">
<title>${title}</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="${MARGIN}" y="${MARGIN + 4}" font-size="15" font-weight="600" fill="#1a202c">${title}</text>
<text x="${MARGIN}" y="${MARGIN + 23}" font-size="12" fill="#606a7b">${caption}</text>
<g transform="translate(${MARGIN} ${MARGIN + CAPTION})">
<path id="heaviest" d="${outline(heaviestOf(cut, cols))}" fill="#ffe3b3"/>
<g transform="scale(${width / across} ${height / down})" fill="#1d4596" shape-rendering="crispEdges">${shades}</g>
<path id="cuts" d="${lines.join('')}" fill="none" stroke="#d9302c" stroke-width="${lines.length > 80 ? 0.5 : 1.25}"/>
</g>
</svg>
`.text;
}
