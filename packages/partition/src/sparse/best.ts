import { lastPassing } from '../chain/search.js';
import { CornerTable } from '../grid/corner-sums.js';
import { uniformCuts } from '../grid/cuts.js';
import { nicol, refineInTurn, type Tiling } from '../grid/refinement.js';
import { Annealer, type Schedule } from './annealing.js';
import { branchAndBound } from './exact.js';
import { probeALoad } from './probe-a-load.js';
import { Budget, lighter, type Problem } from './problem.js';
import { refineACut } from './refine-a-cut.js';
import { subgradient } from './subgradient.js';
import { evaluated } from './tiles.js';

/** About how many places along an axis the annealing may choose from, on a matrix too large for a full table. */
const PLACES = 1536;

/** Hot runs that forget their start, then cool ones that work on the best cuts, each with a share of what is left. */
const PHASES: (Schedule & { share: number; runs: number })[] = [
  { share: 0.65, runs: 12, power: [4, 24], temperature: [0.03, 0.0007] },
  { share: 1, runs: 6, power: [20, 64], temperature: [0.006, 0.0007] },
];

export const nicolRounds = ({ parts }: Pick<Problem, 'parts'>): number => Math.max(10, parts.rows + parts.cols);

export function nicolWithin(problem: Problem, budget: Budget): Tiling {
  return nicol(problem.matrix, problem.parts, (load) => load > problem.goal && budget.spend());
}

/** Places for cuts: spread evenly by load and by index, and dense around the cuts `near`, which are all included. */
function placesAround(prefix: Float64Array, near: Uint32Array): Uint32Array {
  const length = prefix.length - 1;
  const places = new Set([...near, ...uniformCuts(length, PLACES / 6)]);
  const each = Math.floor(PLACES / 2 / near.length);
  for (let k = 1; k < near.length; k++) {
    const [from, to] = [near[k - 1], near[k]];
    for (let step = 1; step <= each; step++) {
      const fraction = (1 - Math.cos((Math.PI * step) / (each + 1))) / 2;
      const load = prefix[from] + fraction * (prefix[to] - prefix[from]);
      places.add(lastPassing(from, to, (at) => prefix[at] <= load)).add(Math.round(from + fraction * (to - from)));
    }
  }
  return Uint32Array.from(places).sort();
}

type Anneal = (start: Tiling, reference: number, schedule: Schedule, budget: Budget) => Tiling;

/** Annealing on the full table if there is one, and otherwise on a coarse one that holds the cuts of `around`. */
function annealerFor(problem: Problem, around: Tiling): Anneal {
  const { matrix, symmetric } = problem;
  if (matrix.sums instanceof CornerTable) {
    const annealer = new Annealer(problem, matrix.sums);
    return (...run) => annealer.run(...run);
  }
  const rows = placesAround(matrix.marginals.rows, around.rowCuts);
  const cols = symmetric ? rows : placesAround(matrix.marginals.cols, around.colCuts);
  const annealer = new Annealer(problem, matrix.coarsen(rows, cols));
  const snap = (cuts: Uint32Array, places: Uint32Array) =>
    cuts.map((cut) => lastPassing(0, places.length - 1, (at) => places[at] <= cut));
  return (start, ...rest) => {
    const coarse = { ...start, rowCuts: snap(start.rowCuts, rows), colCuts: snap(start.colCuts, cols) };
    const { rowCuts, colCuts, load } = annealer.run(coarse, ...rest);
    return { rowCuts: rowCuts.map((at) => rows[at]), colCuts: colCuts.map((at) => cols[at]), load };
  };
}

/** The direct algorithms. All but the last run whatever the budget, which a large matrix can use up on its own. */
function portfolio(problem: Problem, budget: Budget): Tiling {
  const first = problem.symmetric
    ? evaluated(problem, probeALoad(problem))
    : nicolWithin(problem, new Budget(nicolRounds(problem)));
  const descent = new Budget(Math.min(200, 2e5 / (problem.parts.rows * problem.parts.cols)));
  const best = lighter(first, subgradient(problem, descent));
  if (!problem.symmetric || budget.isSpent) return best;
  return lighter(best, refineACut(problem, budget.share(0.05, 12)));
}

/** The best of the direct algorithms and of annealing runs, some from fresh starts and then some from the best cuts. */
export function best(problem: Problem, budget: Budget): Tiling & { bound?: number } {
  if (problem.threeTile) return subgradient(problem, budget);
  const { matrix, parts, symmetric, goal } = problem;
  const polish = (tiling: Tiling) => {
    if (symmetric || budget.isSpent) return tiling;
    const rounds = budget.share(0.05, 6);
    return refineInTurn(matrix, 'cols', tiling.rowCuts, parts.cols, () => rounds.spend());
  };
  let champion = portfolio(problem, budget);
  if (champion.load <= goal || budget.isSpent) return champion;
  // Steps count moves of the annealing; those of the other searches cost tens of times as much.
  champion = lighter(champion, polish(subgradient(problem, budget.share(0.2, budget.steps / 200))));
  if (parts.rows + parts.cols <= 12) {
    const proof = branchAndBound(problem, champion, budget.share(0.2, budget.steps / 100));
    if (proof.bound >= proof.load) return proof;
    champion = lighter(champion, proof);
  }
  // With more tiles, one move changes the smooth maximum less, and a run needs more moves.
  const scale = 8 / Math.sqrt(parts.rows * parts.cols);
  for (const { share, runs, power, temperature } of PHASES) {
    if (champion.load <= goal || budget.isSpent) break;
    const phase = budget.share(share);
    const anneal = annealerFor(problem, champion);
    const cooling = temperature.map((heat) => heat * Math.min(scale, scale ** 2)) as Schedule['temperature'];
    for (let left = Math.ceil(runs * Math.min(1, scale)); left > 0 && champion.load > goal && !phase.isSpent; left--) {
      const annealed = anneal(champion, champion.load, { power, temperature: cooling }, phase.share(1 / left));
      champion = lighter(polish(annealed), champion);
    }
  }
  return champion;
}
