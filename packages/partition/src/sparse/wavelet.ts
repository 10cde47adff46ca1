import { OrreryError } from '@orrery/core/errors';
import type { CornerSums } from '../grid/corner-sums.js';

const MAX_WEIGHT_BYTES = 2 ** 32;

function countBits(word: number): number {
  word -= (word >>> 1) & 0x55555555;
  word = (word & 0x33333333) + ((word >>> 2) & 0x33333333);
  return Math.imul((word + (word >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** Records one bit of every key in `level`, and moves the keys to `sorted`, those with a 0 first. */
function splitByBit(keys: Int32Array, sorted: Int32Array, bit: number, zeros: number, level: Int32Array): number {
  let [zero, one, nextOnes] = [0, zeros, 0];
  for (let start = 0; start <= keys.length; start += 32) {
    level[(start >>> 4) + 1] = one - zeros;
    let word = 0;
    for (let k = start, end = Math.min(start + 32, keys.length); k < end; k++) {
      // The bits are unpredictable, so the destination is computed without a branch.
      const key = keys[k];
      const set = (key >>> bit) & 1;
      sorted[zero ^ ((zero ^ one) & -set)] = key;
      zero = (zero + 1 - set) | 0;
      one = (one + set) | 0;
      word |= set << k;
      nextOnes = (nextOnes + ((key >>> (bit - 1)) & 1)) | 0;
    }
    level[start >>> 4] = word;
  }
  return keys.length - nextOnes;
}

/**
 * Corner sums of a sparse matrix in O(log cols): a wavelet matrix over its column indices. The rows above a corner are
 * a prefix of the entries, and each level follows that range through a stable split by one bit of the column. Counts
 * take two bits per entry and level; weights add a running sum over the entries whose bit is 0.
 */
export class WaveletSums implements CornerSums {
  readonly #rowPtr: Uint32Array;
  /** For each bit, from the lowest: pairs of 32 bits and the number of ones before them. */
  readonly #levels: Int32Array[] = [];
  readonly #zeros: number[] = [];
  readonly #zeroWeights: Float64Array[] | undefined;

  constructor(cols: number, rowPtr: Uint32Array, colIndex: Uint32Array, weights?: Float64Array) {
    const bits = 32 - Math.clz32(cols);
    const entries = colIndex.length;
    if (weights && 4 * entries * bits > MAX_WEIGHT_BYTES) {
      const message = `Prefix sums of ${entries} weighted entries need over 4 GiB. Use sparsify, or drop weighted.`;
      throw new OrreryError('ERR_ORRERY_TOO_LARGE', message);
    }
    this.#rowPtr = rowPtr;
    this.#zeroWeights = weights && [];
    let [keys, sorted] = [new Int32Array(colIndex), new Int32Array(entries)];
    let [loads, moved] = [weights?.slice(), weights && new Float64Array(entries)];
    let zeros = 0;
    for (let k = 0; k < entries; k++) zeros += 1 - (keys[k] >>> (bits - 1));
    for (let bit = bits - 1; bit >= 0; bit--) {
      if (loads && moved) {
        const running = (this.#zeroWeights![bit] = new Float64Array(zeros + 1));
        for (let k = 0, zero = 0, one = zeros; k < entries; k++)
          moved[(keys[k] >>> bit) & 1 ? one++ : zero++] = loads[k];
        for (let k = 0; k < zeros; k++) running[k + 1] = running[k] + moved[k];
        [loads, moved] = [moved, loads];
      }
      this.#levels[bit] = new Int32Array(2 * (entries >>> 5) + 2);
      this.#zeros[bit] = zeros;
      zeros = splitByBit(keys, sorted, bit, zeros, this.#levels[bit]);
      [keys, sorted] = [sorted, keys];
    }
  }

  before(row: number, col: number): number {
    const weights = this.#zeroWeights;
    let from = 0;
    let to = this.#rowPtr[row] | 0;
    let sum = 0;
    for (let bit = this.#levels.length - 1; bit >= 0 && from < to; bit--) {
      const level = this.#levels[bit];
      const onesFrom = level[2 * (from >>> 5) + 1] + countBits(level[2 * (from >>> 5)] & ~(-1 << from));
      const onesTo = level[2 * (to >>> 5) + 1] + countBits(level[2 * (to >>> 5)] & ~(-1 << to));
      from -= onesFrom;
      to -= onesTo;
      if (((col >>> bit) & 1) === 0) continue;
      sum += weights ? weights[bit][to] - weights[bit][from] : to - from;
      from = this.#zeros[bit] + onesFrom;
      to = this.#zeros[bit] + onesTo;
    }
    return sum;
  }
}
