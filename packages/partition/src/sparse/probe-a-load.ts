import { lastPassing } from '../chain/search.js';
import { halfway } from '../exact-sums.js';
import type { LoadMatrix } from './load-matrix.js';
import { simpleBound, type Problem, type Solution } from './problem.js';

/** Walks down the diagonal, putting each cut as late as `limit` allows. Fails if the parts run out. */
type Probe = (limit: number) => Uint32Array | undefined;

function probeBySums({ rows: length, sums }: LoadMatrix, parts: number): Probe {
  const [above, left] = [new Float64Array(parts + 1), new Float64Array(parts + 1)];
  return (limit) => {
    const cuts = new Uint32Array(parts + 1).fill(length, 1);
    for (let part = 0; part < parts; part++) {
      const from = cuts[part];
      for (let k = 1; k <= part; k++) [above[k], left[k]] = [sums.before(from, cuts[k]), sums.before(cuts[k], from)];
      const to = lastPassing(from, length, (end) => {
        let [inRows, inCols] = [0, 0];
        for (let k = 1; k <= part; k++) {
          const rows = sums.before(end, cuts[k]) - above[k];
          const cols = sums.before(cuts[k], end) - left[k];
          if (rows - inRows > limit || cols - inCols > limit) return false;
          inRows = rows;
          inCols = cols;
        }
        return sums.before(end, end) - above[part] - inRows - inCols <= limit;
      });
      if (to === length) return cuts;
      if (to === from) break;
      cuts[part + 1] = to;
    }
    return undefined;
  };
}

/** The entries in the order in which a square growing from the corner meets them. */
function byShell({ rows, rowPtr, colIndex, weights }: LoadMatrix) {
  const starts = new Uint32Array(rows + 1);
  for (let i = 0; i < rows; i++) for (let k = rowPtr[i]; k < rowPtr[i + 1]; k++) starts[Math.max(i, colIndex[k])]++;
  for (let i = 0; i < rows; i++) starts[i + 1] += starts[i];
  // Twice the smaller index, plus one for an entry above the diagonal.
  const others = new Uint32Array(colIndex.length);
  const loads = weights && new Float64Array(colIndex.length);
  for (let i = 0; i < rows; i++) {
    for (let k = rowPtr[i]; k < rowPtr[i + 1]; k++) {
      const j = colIndex[k];
      const at = --starts[Math.max(i, j)];
      others[at] = j > i ? 2 * i + 1 : 2 * j;
      if (loads) loads[at] = weights[k];
    }
  }
  return { starts, others, loads };
}

function probeInOrder(matrix: LoadMatrix, parts: number): Probe {
  const { starts, others, loads } = byShell(matrix);
  const stripes = new Uint16Array(matrix.rows);
  const tiles = new Float64Array(2 * parts);
  const fits = (index: number, part: number, limit: number): boolean => {
    stripes[index] = part;
    for (let k = starts[index], end = starts[index + 1]; k < end; k++) {
      const stripe = stripes[others[k] >>> 1];
      const tile = 2 * stripe + (stripe === part ? 0 : others[k] & 1);
      if ((tiles[tile] += loads ? loads[k] : 1) > limit) return false;
    }
    return true;
  };
  return (limit) => {
    const cuts = new Uint32Array(parts + 1).fill(matrix.rows, 1);
    for (let part = 0, index = 0; part < parts; cuts[++part] = index) {
      tiles.fill(0);
      while (index < matrix.rows && fits(index, part, limit)) index++;
      if (index === matrix.rows) return cuts;
      if (index === cuts[part]) break;
    }
    return undefined;
  };
}

/** How many loads below the result of a bisection are tried for a success that it missed. */
const RETRIES = 16;

function searchLoad(problem: Problem, probe: Probe): Solution {
  const { total, unit } = problem.matrix;
  const least = simpleBound(problem);
  let cuts = probe(problem.goal);
  if (cuts) return { rowCuts: cuts, colCuts: cuts };
  let high = total;
  cuts = probe(high)!;
  const succeeds = (limit: number): boolean => {
    const found = probe(limit);
    if (found) [cuts, high] = [found, limit];
    return found !== undefined;
  };
  const bisect = (low: number) => {
    while (low < high) {
      const middle = halfway(low, high, unit);
      if (!succeeds(middle)) low = middle + unit;
    }
  };
  bisect(least);
  // A greedy probe can fail at one load and succeed at a lower one, where its early cuts fall differently.
  const [top, range] = [high, (high - least) / unit];
  for (let retry = RETRIES; retry > 0 && high === top; retry--) {
    const gap = (at: number) => Math.ceil(range * (at / (RETRIES + 1)) ** 2) * unit;
    if (gap(retry) > gap(retry - 1) && succeeds(top - gap(retry))) bisect(top - gap(retry + 1));
  }
  return { rowCuts: cuts, colCuts: cuts };
}

export const probeALoad = (problem: Problem): Solution =>
  searchLoad(problem, probeBySums(problem.matrix, problem.parts.rows));

export const orderedProbeALoad = (problem: Problem): Solution =>
  searchLoad(problem, probeInOrder(problem.matrix, problem.parts.rows));
