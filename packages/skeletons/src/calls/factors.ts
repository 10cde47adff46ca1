/** Weights in which each is the product of one factor for its row and one for its column. */
export interface Factors {
  readonly down: readonly number[];
  readonly across: readonly number[];
}

/**
 * The factors of a matrix of weights, if it has exact ones, as the box, binomial and Sobel filters do. `across` is its
 * least row that is not zero, so a sum along it overflows no sooner than the whole would. `down` must lose nothing as
 * `i32`, if `whole`, or else as `f32`, so sums that were exact stay exact.
 */
export function factorsOf(weights: readonly (readonly number[])[], whole: boolean): Factors | undefined {
  const all = weights.flat();
  const least = all.reduce((so, weight) => (weight === 0 ? so : Math.min(so, Math.abs(weight))), Infinity);
  const at = all.findIndex((weight) => Math.abs(weight) === least);
  if (at < 0 || !all.every(Number.isFinite)) return undefined;
  const across = weights[Math.floor(at / weights[0].length)];
  const down = weights
    .map((row) => row[at % row.length] / all[at])
    .map((ratio) => (whole ? ratio | 0 : Math.fround(ratio)));
  return weights.every((row, r) => row.every((weight, c) => down[r] * across[c] === weight))
    ? { down, across }
    : undefined;
}
