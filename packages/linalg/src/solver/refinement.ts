import { mix } from '../codelets/dense.js';
import { epsilon } from '../kernels/symmetry.js';

/** Each step must shrink the error at least this much. */
const CONTRACTION = 0.5;
const MAX_SOLVES = 30;
/** How far a random vector must shrink. Far less than this of it lies along any one direction only by rare chance. */
const VANISHED = 1e-6;

/** A matrix and an approximate inverse. */
export interface Operators {
  /** The largest sum of magnitudes along a row of the matrix. */
  readonly norm: number;
  /** The natural size of each unknown. Errors are measured in these units, so that none hides behind a larger one. */
  readonly scales: Float64Array;
  multiply(x: Float64Array): Promise<Float64Array>;
  invert(b: Float64Array): Promise<Float64Array>;
}

export interface Refined {
  readonly x: Float64Array;
  readonly residual: number;
  readonly iterations: number;
}

/** The largest magnitude, or NaN if there is one. */
const largest = (x: Float64Array, units?: Float64Array) =>
  x.reduce((most, value, i) => Math.max(most, Math.abs(units ? value / units[i] : value)), 0);

/**
 * Corrects `x` until the corrections vanish or stop shrinking. Stopping at a small backward error would be sooner, but
 * would leave digits of `x` wrong that one more solve gets right.
 */
export async function refine(
  operators: Operators,
  b: Float64Array,
  onStep: (solves: number) => void,
): Promise<Refined> {
  const { norm, scales } = operators;
  let x = new Float64Array(b.length);
  let rest = b;
  let previous = Infinity;
  for (let iterations = 1; ; iterations++) {
    const correction = await operators.invert(rest);
    x = x.map((value, i) => value + correction[i]);
    rest = (await operators.multiply(x)).map((value, i) => b[i] - value);
    onStep(iterations);
    const [size, left] = [largest(correction, scales), largest(rest)];
    const next = iterations === 1 ? size : size * (size / previous);
    const improving = size <= CONTRACTION * previous && next > epsilon.f64 * largest(x, scales) && left > 0;
    if (!improving || iterations === MAX_SOLVES) {
      return { x, residual: left === 0 ? 0 : left / (norm * largest(x) + largest(b)), iterations };
    }
    previous = size;
  }
}

/**
 * Whether refinement converges from any start. Rounding can give a singular or slightly indefinite matrix a factor, and
 * a lucky `b` can then converge; but along an eigenvalue that is not positive, an error never shrinks.
 */
export async function contracts(operators: Operators): Promise<boolean> {
  const { scales } = operators;
  let error = scales.map((scale, i) => (scale * mix(i + 1)) / 2 ** 31);
  const start = largest(error, scales);
  for (let size = start; size > VANISHED * start;) {
    const correction = await operators.invert(await operators.multiply(error));
    error = error.map((value, i) => value - correction[i]);
    const next = largest(error, scales);
    if (!(next <= CONTRACTION * size)) return false;
    size = next;
  }
  return true;
}
