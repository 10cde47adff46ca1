import { gemm } from 'orrery/linalg';
import { time } from '../harness.js';
import { noise, productCheck } from './dense-checks.js';

export const ORDER = 1920;

/** Two f32 matrices, the check of their product, and its GFlop/s from its milliseconds. */
export function productProblem() {
  const [a, b] = [noise(ORDER ** 2, 1), noise(ORDER ** 2, 2)];
  return { a, b, check: productCheck(a, b), rate: (ms) => (2 * ORDER ** 3) / ms / 1e6 };
}

/** A contestant that gives the GFlop/s of Orrery's `gemm`. */
export function orreryGemm(rt, { a, b, check, rate }) {
  const [left, right] = [rt.matrix(a, ORDER, ORDER), rt.matrix(b, ORDER, ORDER)];
  const c = rt.matrix('f32', ORDER, ORDER);
  return async () => {
    await c.acquire('w', ({ data }) => void data.fill(NaN));
    const ms = await time(() => {
      gemm(rt, left, right, c);
      return rt.wait();
    });
    await c.acquire('r', ({ data }) => check('Orrery', data));
    return rate(ms);
  };
}
