// Checks of dense results in O(n^2): a wrong entry shows in the product with a vector that has no zeros.

/** Seeded numbers from -1 to 1. */
export function noise(length, seed) {
  return Float32Array.from({ length }, () => (seed = (Math.imul(seed, 1664525) + 1013904223) | 0) / 2 ** 31);
}

/** `a * x`, for a square matrix or for its `lower` or `upper` triangle, as it is or transposed. */
function apply(a, x, { triangle, transposed = false } = {}) {
  const n = x.length;
  const y = new Float64Array(n);
  for (let i = 0; i < n; i++) {
    for (let j = triangle === 'upper' ? i : 0, end = triangle === 'lower' ? i + 1 : n; j < end; j++) {
      if (transposed) y[j] += a[i * n + j] * x[i];
      else y[i] += a[i * n + j] * x[j];
    }
  }
  return y;
}

function expectClose(what, found, expected, tolerance) {
  const error = found.reduce((most, value, i) => Math.max(most, Math.abs(value - expected[i])), 0);
  if (!(error <= tolerance)) throw new Error(`${what} is wrong by ${error}.`);
}

const probeFor = (a) => Float64Array.from(noise(Math.sqrt(a.length), 7), (value) => (value < 0 ? -1 : 1));

/** Returns a check that a matrix is `a * b`. */
export function productCheck(a, b) {
  const x = probeFor(a);
  const expected = apply(a, apply(b, x));
  return (who, c) => expectClose(`The product from ${who}`, apply(c, x), expected, 0.05);
}

/** Returns a check that the `lower` or `upper` triangle of a matrix is the Cholesky factor of `a`. */
export function factorCheck(a) {
  const x = probeFor(a);
  const expected = apply(a, x);
  return (who, factor, triangle) => {
    const half = apply(factor, x, { triangle, transposed: triangle === 'lower' });
    const found = apply(factor, half, { triangle, transposed: triangle === 'upper' });
    expectClose(`The factor from ${who}`, found, expected, 0.05);
  };
}

/** Returns a check that a vector solves `a * x = b`. */
export const solutionCheck = (a, b) => (who, x) => expectClose(`The solution from ${who}`, apply(a, x), b, 1e-12);
