import type { IntervalLoads } from '../chain/loads.js';
import { Chain } from '../chain/search.js';
import { heaviestTiles, type Axis, type Tiling } from '../grid/refinement.js';
import { lighter, uniform, type Budget, type Problem } from './problem.js';
import { evaluated } from './tiles.js';

/**
 * Takes the cuts as those of one axis, finds the optimal cuts of the other, and uses these for both. That need not
 * converge, so it runs by rows, by columns and by both until the cuts repeat, and keeps the best seen.
 */
export function refineACut(problem: Problem, budget: Budget): Tiling {
  const { matrix, parts, goal } = problem;
  let best = evaluated(problem, uniform(problem));
  const directions: Axis[][] = [['rows'], ['cols'], ['rows', 'cols']];
  for (const [index, axes] of directions.entries()) {
    const share = budget.share(1 / (directions.length - index));
    const seen = new Set<string>();
    let cuts: Uint32Array = Uint32Array.of(0, matrix.rows);
    while (best.load > goal && !seen.has(cuts.join())) {
      seen.add(cuts.join());
      const chains = axes.map((axis) => heaviestTiles(matrix, axis, cuts));
      const loads: IntervalLoads = {
        length: matrix.rows,
        load: (from, to) => chains.reduce((most, chain) => Math.max(most, chain.load(from, to)), 0),
      };
      cuts = new Chain(loads, parts.rows).balance(best.load);
      best = lighter(best, evaluated(problem, { rowCuts: cuts, colCuts: cuts }));
      if (!share.spend()) break;
    }
  }
  return best;
}
