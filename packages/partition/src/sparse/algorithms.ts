import { best, nicolRounds, nicolWithin } from './best.js';
import { branchAndBound } from './exact.js';
import { orderedProbeALoad, probeALoad } from './probe-a-load.js';
import { Budget, uniform, type Problem, type Solution } from './problem.js';
import { refineACut } from './refine-a-cut.js';
import { subgradient } from './subgradient.js';

/** The algorithms of `rectilinear`. */
export const rectilinearAlgorithms = [
  'uniform',
  'nicol',
  'subgradient',
  'refine-a-cut',
  'probe-a-load',
  'ordered-probe-a-load',
  'exact',
  'best',
] as const;
/** One of `rectilinearAlgorithms`. */
export type RectilinearAlgorithm = (typeof rectilinearAlgorithms)[number];

interface Algorithm {
  solve(problem: Problem, budget: Budget): Solution;
  /** Whether its cuts are always or never the same for both axes; absent if it does what it is asked. */
  symmetric?: boolean;
  threeTile?: true;
  maxParts?: number;
  /** The effort when the caller sets none. */
  steps?(problem: Problem): number;
  milliseconds?: number;
}

function subgradientSteps({ parts, threeTile }: Problem): number {
  const work = parts.rows * parts.cols * (threeTile ? 1 + parts.rows / 16 : 1);
  return Math.ceil(Math.max(200, Math.min(5000, 3e6 / work)));
}

function exact(problem: Problem, budget: Budget): Solution {
  const seeding = new Budget(
    problem.threeTile ? 500 : Math.min(3e5, 20 * (problem.parts.rows * problem.parts.cols) ** 2),
    budget.milliseconds / 4,
  );
  return branchAndBound(problem, best(problem, seeding), budget);
}

export const ALGORITHMS: Record<RectilinearAlgorithm, Algorithm> = {
  uniform: { solve: uniform, threeTile: true },
  nicol: { solve: nicolWithin, symmetric: false, steps: nicolRounds },
  subgradient: { solve: subgradient, threeTile: true, steps: subgradientSteps },
  'refine-a-cut': { solve: refineACut, symmetric: true, steps: () => 45 },
  'probe-a-load': { solve: probeALoad, symmetric: true },
  'ordered-probe-a-load': { solve: orderedProbeALoad, symmetric: true },
  exact: { solve: exact, threeTile: true, maxParts: 32, milliseconds: 10_000 },
  best: { solve: best, threeTile: true, milliseconds: 1000 },
};
