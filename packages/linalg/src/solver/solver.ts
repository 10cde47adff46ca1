import type { MatrixHandle, Scope, Task } from '@orrery/runtime';
import type { Where } from '../arguments.js';
import { denseCodelets } from '../codelets/dense.js';
import { Factorisation } from '../factorisation.js';
import { badMinor, notFinite, notPositiveDefinite, notSymmetric } from '../faults.js';
import type { Real } from '../kernels/dialect.js';
import { contracts, type Operators, refine, type Refined } from './refinement.js';
import { checkOrder, type System } from './system.js';

/** Steps submitted beyond the last pivot known to be good: enough to keep workers busy, and little to waste. */
const STEPS_AHEAD = 4;

/** How far `solve` has come. */
export interface SolveProgress {
  readonly phase: 'factor' | 'refine';
  /** The type of the factor. It changes if f32 proves too coarse, and the phases then start again. */
  readonly precision: Real;
  /** The share of the factorisation that is done, from 0 to 1. */
  readonly fraction: number;
  /** The solves with this factor so far. */
  readonly iterations: number;
}

export interface Attempt extends Refined {
  readonly logDeterminant: number;
}

/** Waits for all of several things before failing, so that none is left running on handles that are then disposed of. */
async function allEnded<T extends readonly unknown[] | []>(
  pending: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  await Promise.allSettled(pending);
  return Promise.all(pending);
}

/** One system, and the attempts to solve it. */
export class Solver {
  /** The work of the factorisations so far, and the time that they took. */
  flops = 0;
  factorMs = 0;
  readonly #order: number;
  #norm = 0;
  #scales = new Float64Array();

  constructor(
    private readonly scope: Scope,
    private readonly system: System,
    private readonly cuts: number[],
    private readonly report: (progress: SolveProgress) => void,
  ) {
    this.#order = cuts.at(-1)!;
  }

  /** Throws for a fault that shows without factoring. `advice` goes with a lack of symmetry. */
  async survey(advice: string): Promise<void> {
    using handle = this.scope.vector('f64', this.#order);
    const surveys = await allEnded(this.system.survey(handle));
    for (const { infinite } of surveys) if (infinite) throw notFinite(infinite.row, infinite.col, infinite.value);
    for (const { asymmetry } of surveys) if (asymmetry) throw notSymmetric(asymmetry, advice);
    const diagonal = await handle.read();
    const bad = diagonal.findIndex((value) => value <= 0);
    if (bad >= 0) throw notPositiveDefinite(`diagonal entry ${bad}, counting from 0, is ${diagonal[bad]}`);
    this.#norm = surveys.reduce((most, { norm }) => Math.max(most, norm), 0);
    // A diagonal near 1 brings any positive definite matrix into the range of f32, and powers of two round nothing.
    this.#scales = diagonal.map((value) => 2 ** -Math.round(Math.log2(value) / 2));
  }

  /** Factors in one type and refines. Returns an error if the matrix is not positive definite at that precision. */
  async attempt(precision: Real, b: Float64Array, where: Where | undefined): Promise<Attempt | Error> {
    // Only the lower triangle is ever touched.
    checkOrder('solve', this.#order, precision === 'f32' ? 2 : 4);
    using l = this.scope.matrix(precision, this.#order, this.#order, { zeroed: false });
    const start = performance.now();
    this.#load(l);
    const minor = await this.#factor(l, where);
    this.factorMs += performance.now() - start;
    if (minor > 0) return badMinor(minor);

    const operators = this.#operators(l);
    const onStep = (iterations: number) => this.report({ phase: 'refine', precision, fraction: 1, iterations });
    const [refined, definite] = await allEnded([refine(operators, b, onStep), contracts(operators)]);
    if (!definite) return notPositiveDefinite(`it is singular to the precision of ${precision}`);
    const logDeterminant = await l.acquire('r', ({ data, stride }) =>
      this.#scales.reduce((sum, scale, i) => sum + 2 * Math.log(data[i * stride + i] / scale), 0),
    );
    return { ...refined, logDeterminant };
  }

  #load(l: MatrixHandle<Real>): void {
    using scales = this.scope.vector(this.#scales);
    for (let i = 1; i < this.cuts.length; i++) {
      using band = l.slice([this.cuts[i - 1], this.cuts[i]], [0, this.cuts[i]]);
      this.system.load(band, scales);
    }
  }

  /** Returns 0, or the order of the first leading minor that is not positive definite. */
  async #factor(l: MatrixHandle<Real>, where: Where | undefined): Promise<number> {
    const [before, total] = [this.flops, this.#order ** 3 / 3];
    const tell = (fraction: number) => this.report({ phase: 'factor', precision: l.type, fraction, iterations: 0 });
    using tasks = new Factorisation(this.scope, l, this.cuts, {
      where,
      tentative: true,
      count: (flops) => (this.flops += flops),
    });
    const pivots: Task<number>[] = [];
    try {
      tell(0);
      for (let k = 0; k < tasks.steps; k++) {
        while (pivots.length < Math.min(tasks.steps, k + 1 + STEPS_AHEAD)) pivots.push(tasks.submit(pivots.length));
        const minor = await pivots[k];
        if (minor > 0) return minor;
        tell(k === tasks.steps - 1 ? 1 : Math.min(1, (this.flops - before) / total));
      }
      return 0;
    } finally {
      // However it ends, no task outlives the call. A failure here is one that is already being thrown.
      await l.acquire('r', () => undefined).catch(() => undefined);
    }
  }

  #operators(l: MatrixHandle<Real>): Operators {
    const { scope, system } = this;
    const scales = this.#scales;
    const scaled = (x: Float64Array) => x.map((value, i) => value * scales[i]);
    return {
      norm: this.#norm,
      scales,
      async multiply(values) {
        using x = scope.vector(values);
        using y = scope.vector('f64', values.length);
        system.multiply(x, y);
        return await y.read();
      },
      async invert(values) {
        using x = scope.vector(scaled(values));
        scope.submit(denseCodelets[l.type].potrs, { l, x });
        return scaled(await x.read());
      },
    };
  }
}
