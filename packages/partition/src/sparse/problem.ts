import { uniformCuts } from '../grid/cuts.js';
import type { Axis, Tiling } from '../grid/refinement.js';
import type { Random } from '../random.js';
import type { LoadMatrix } from './load-matrix.js';

/** What every rectilinear algorithm is given. */
export interface Problem {
  readonly matrix: LoadMatrix;
  readonly parts: Record<Axis, number>;
  readonly symmetric: boolean;
  /** Minimise the greatest L[i][k] + L[k][j] + L[i][j] instead of the greatest tile. Implies `symmetric`. */
  readonly threeTile: boolean;
  /** A load that is good enough to stop at. */
  readonly goal: number;
  readonly random: Random;
}

/** Cuts, with a load that no cuts can get below where the algorithm proved one. */
export type Solution = Omit<Tiling, 'load'> & { bound?: number };

/** The effort that a search may still spend. Without a time limit it never reads the clock, so runs repeat. */
export class Budget {
  #used = 0;
  readonly #start = performance.now();

  constructor(
    readonly steps: number,
    readonly milliseconds = Infinity,
    readonly parent?: Budget,
  ) {}

  /** From 0 at the start to 1 or more at the end. */
  get progress(): number {
    const byTime = this.milliseconds === Infinity ? 0 : (performance.now() - this.#start + 1e-9) / this.milliseconds;
    return Math.max(this.steps === 0 ? 1 : this.#used / this.steps, byTime);
  }

  get isSpent(): boolean {
    return this.progress >= 1;
  }

  /** Counts steps taken, and tells whether any are left. */
  spend(steps = 1): boolean {
    this.#count(steps);
    return !this.isSpent;
  }

  /** A fraction of what is left, of at most `steps`. */
  share(fraction: number, steps = Infinity): Budget {
    const time = Math.max(0, this.milliseconds - (performance.now() - this.#start));
    return new Budget(Math.min(steps, Math.max(0, this.steps - this.#used) * fraction), time * fraction, this);
  }

  #count(steps: number): void {
    this.#used += steps;
    if (this.parent) this.parent.#count(steps);
  }
}

export const lighter = (a: Tiling, b: Tiling | undefined): Tiling => (b && b.load < a.load ? b : a);

/** The mean tile or the heaviest entry, which no cuts can beat. */
export function simpleBound({ matrix, parts, threeTile }: Pick<Problem, 'matrix' | 'parts' | 'threeTile'>): number {
  const tiles = Math.max(1, Math.min(parts.rows, matrix.rows) * Math.min(parts.cols, matrix.cols));
  const mean = Math.ceil(((threeTile ? 3 : 1) * (matrix.total / matrix.unit)) / tiles) * matrix.unit;
  return Math.max(mean, matrix.heaviestEntry);
}

export const uniform = ({ matrix, parts }: Problem): Solution => ({
  rowCuts: uniformCuts(matrix.rows, parts.rows),
  colCuts: uniformCuts(matrix.cols, parts.cols),
});
