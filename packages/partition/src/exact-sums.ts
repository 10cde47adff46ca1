import { checkLoad } from './chain/loads.js';

/**
 * Rounds loads in place to multiples of a power of two, which it returns, chosen so that every sum and difference of
 * them is exact. Otherwise cancellation could make a rectangle heavier than one around it, and the searches rely on
 * that never happening. Whole numbers whose sum is below 2^50 stay as they are.
 */
export function roundToUnit(loads: Float64Array): number {
  let total = 0;
  let whole = true;
  for (let k = 0; k < loads.length; k++) {
    total += loads[k];
    whole &&= Number.isInteger(loads[k]);
  }
  checkLoad(() => 'The sum of the loads', total);
  if (whole && total < 2 ** 50) return 1;
  const unit = 2 ** Math.max(-1022, Math.ceil(Math.log2(total)) - 50);
  for (let k = 0; k < loads.length; k++) loads[k] = Math.round(loads[k] / unit) * unit;
  return unit;
}

/** The multiple of `unit` halfway from `low` to `high`, rounded down. */
export const halfway = (low: number, high: number, unit: number): number =>
  low + Math.floor((high - low) / unit / 2) * unit;
