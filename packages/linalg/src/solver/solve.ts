import { checkOptions, invalid } from '@orrery/core/errors';
import { OrreryError, type Scope } from '@orrery/runtime';
import { checkScope, checkWorkers, refusal, type Where } from '../arguments.js';
import { factorCuts } from '../factorisation.js';
import type { Real } from '../kernels/dialect.js';
import { type SolveProgress, Solver } from './solver.js';
import { checkOrder, openSystem, orderOf, type SystemMatrix } from './system.js';

/** The largest backward error accepted from an f32 factor: about what an f64 one would give. */
const ACCEPTED = 4e-15;

/** What `solve` can be told. */
export interface SolveOptions {
  /** The type to factor in. The default, `auto`, tries f32 and goes on to f64 if refinement does not converge. */
  readonly precision?: Real | 'auto';
  /** The side of a tile. The default suits the order and the number of workers. */
  readonly tile?: number;
  /** The kinds of worker that may run the updates. When `auto` goes on to f64, `webgpu` alone gives way to any. */
  readonly where?: Where;
  /** Called after each column of tiles and each step of refinement. If it throws, `solve` stops and rejects. */
  readonly onProgress?: (progress: SolveProgress) => void;
}

/** What `solve` finds. */
export interface Solution {
  readonly x: Float64Array;
  /** The backward error `|b - a x| / (|a| |x| + |b|)`, in the infinity norm. */
  readonly residual: number;
  /** The type of the factor that gave `x`. */
  readonly precision: Real;
  /** How many solves with that factor gave `x`. */
  readonly iterations: number;
  /** The natural logarithm of the determinant. It is not refined, so it is only as precise as the factor. */
  readonly logDeterminant: number;
  /** The floating-point operations spent on factoring, with those of an f32 attempt that was given up. */
  readonly flops: number;
  /** The milliseconds that those took. */
  readonly factorMs: number;
}

function copyOf(b: ArrayLike<number>, order: number): Float64Array {
  if (!Array.isArray(b) && !ArrayBuffer.isView(b)) throw invalid('"b" of solve', 'a Float64Array', b);
  if (b.length !== order) throw refusal(`"b" of solve has ${b.length} elements, but the matrix has ${order} rows.`);
  for (let i = 0; i < order; i++) {
    if (!Number.isFinite(b[i])) throw invalid(`Element ${i} of "b" of solve`, 'a finite number', b[i]);
  }
  return Float64Array.from(b);
}

function symmetryAdvice(matrix: SystemMatrix): string {
  const { symmetry, mirrored } = matrix as { symmetry?: string; mirrored?: boolean };
  const half = symmetry === 'symmetric' && mirrored === false;
  return half ? 'Read the file with { mirror: true }.' : "Cholesky's method needs a matrix that equals its transpose.";
}

/**
 * Solves `matrix * x = b` to the accuracy of f64, for a symmetric positive definite matrix, by tiled Cholesky
 * factorisation and iterative refinement. A matrix given as a handle must not be written until the promise settles.
 */
export async function solve(
  scope: Scope,
  matrix: SystemMatrix,
  b: ArrayLike<number>,
  options: SolveOptions = {},
): Promise<Solution> {
  checkScope('solve', scope);
  checkOptions('solve', options, ['precision', 'tile', 'where', 'onProgress']);
  const { precision: asked = 'auto', where, onProgress = () => {} } = options;
  if (!['auto', 'f32', 'f64'].includes(asked)) throw invalid('"precision" of solve', "'auto', 'f32' or 'f64'", asked);
  if (typeof onProgress !== 'function') throw invalid('"onProgress" of solve', 'a function', onProgress);
  let precision: Real = asked === 'f64' ? 'f64' : 'f32';
  const order = orderOf(matrix);
  checkOrder('solve', order, 2);
  const rhs = copyOf(b, order);
  checkWorkers('solve', scope, precision, where);
  const cuts = factorCuts('solve', scope, order, options.tile);
  if (order === 0) return { x: rhs, residual: 0, precision, iterations: 0, logDeterminant: 0, flops: 0, factorMs: 0 };

  using system = openSystem(scope, matrix, cuts);
  const solver = new Solver(scope, system, cuts, onProgress);
  await solver.survey(symmetryAdvice(matrix));
  let result = await solver.attempt(precision, rhs, where);
  if (precision === 'f32' && (result instanceof Error || !(result.residual <= ACCEPTED))) {
    if (asked === 'f32') {
      const message =
        'an f32 factor is too coarse for this matrix, or it is not positive definite. Leave "precision" out.';
      throw new OrreryError('ERR_ORRERY_NOT_CONVERGED', message);
    }
    precision = 'f64';
    const able = scope.workers.some(({ kind }) => kind !== 'webgpu' && [where].flat().includes(kind));
    result = await solver.attempt(precision, rhs, able ? where : undefined);
  }
  if (result instanceof Error) throw result;
  if (!Number.isFinite(result.residual)) {
    throw new OrreryError(
      'ERR_ORRERY_NOT_FINITE',
      'the solution is outside the range of f64. Scale the matrix or "b".',
    );
  }
  return { ...result, precision, flops: Math.round(solver.flops), factorMs: solver.factorMs };
}
