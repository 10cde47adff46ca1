import { codelet, matrix, vector } from '@orrery/runtime';
import type { Real } from '../kernels/dialect.js';
import { RowOperations, substitute } from '../kernels/rows.js';
import { findAsymmetry } from '../kernels/symmetry.js';
import { Window } from '../kernels/window.js';
import type { Survey } from '../solver/system.js';

const module = import.meta.url;

/** Surveys the rows from `first` that `diagonal` covers, and fills it. */
const defineSurvey = (type: Real) =>
  codelet({
    name: `survey.${type}`,
    module,
    data: { a: matrix(type, 'r'), diagonal: vector('f64', 'w') },
    args: { first: 'u32' },
    cpu({ a, diagonal }, { first }, context): Survey {
      const { data, stride, cols } = a;
      const rows = diagonal.length;
      let norm = 0;
      for (let row = first; row < first + rows; row++) {
        const values = data.subarray(row * stride, row * stride + cols);
        let sum = 0;
        for (let col = 0; col < cols; col++) sum += Math.abs(values[col]);
        const col = sum < Infinity ? -1 : values.findIndex((value) => !Number.isFinite(value));
        if (col >= 0) return { norm, infinite: { row, col, value: values[col] } };
        norm = Math.max(norm, sum);
        diagonal[row - first] = values[row];
      }
      const whole = Window.of(a, context.inMemory(data));
      const beside = whole.part(first, first, rows, rows);
      for (let col = 0; col < first + rows; col += rows) {
        const width = Math.min(rows, first + rows - col);
        const [lower, upper] = [whole.part(first, col, rows, width), whole.part(col, first, width, rows)];
        const found = findAsymmetry(type, context, { lower, upper, beside, above: whole.part(col, col, width, width) });
        if (found) return { norm, asymmetry: { ...found, row: first + found.row, col: col + found.col } };
      }
      return { norm };
    },
  });

/** Copies a band of rows that ends on the diagonal, with rows and columns multiplied by `scales`. */
const defineLoad = (from: Real, to: Real) =>
  codelet({
    name: `load.${from}.${to}`,
    module,
    data: { a: matrix(from, 'r'), scales: vector('f64', 'r'), band: matrix(to, 'w') },
    cpu({ a: { data: source, stride: sourceStride }, scales, band: { data, rows, cols, stride } }) {
      for (let i = 0; i < rows; i++) {
        const scale = scales[cols - rows + i];
        for (let j = 0; j < cols; j++) data[i * stride + j] = source[i * sourceStride + j] * scale * scales[j];
      }
    },
  });

const defineGemv = (type: Real) =>
  codelet({
    name: `gemv.${type}`,
    module,
    data: { a: matrix(type, 'r'), x: vector('f64', 'r'), y: vector('f64', 'w') },
    cpu({ a, x, y }, _, context) {
      const rows = new RowOperations(type, context, a, x);
      for (let i = 0; i < a.rows; i++) y[i] = rows.dot(i, a.cols);
    },
  });

const definePotrs = (type: Real) =>
  codelet({
    name: `potrs.${type}`,
    module,
    data: { l: matrix(type, 'r'), x: vector('f64', 'rw') },
    cpu: ({ l, x }, _, context) => substitute(type, context, l, x),
  });

/** Fills the rows from `first` with entries that depend only on the seed and on their place, either way round. */
const defineRandom = (type: Real) =>
  codelet({
    name: `randomSpd.${type}`,
    module,
    data: { band: matrix(type, 'w') },
    args: { first: 'u32', seed: 'u32' },
    cpu({ band: { data, rows, cols, stride } }, { first, seed }) {
      const keys = Int32Array.from({ length: cols }, (_, i) => mix(mix(seed) + i));
      for (let i = 0; i < rows; i++) {
        const key = keys[first + i];
        for (let j = 0; j < cols; j++) data[i * stride + j] = mix((key + keys[j]) | 0) / 2 ** 31;
        // The other entries of a row are at most 1 in size, so this dominates them.
        data[i * stride + first + i] = cols;
      }
    },
  });

/** Scrambles a 32-bit integer, with the constants of MurmurHash3's finaliser. */
export function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return value ^ (value >>> 16);
}

// Workers find a codelet among its module's exports.
export const [surveyF32, surveyF64] = [defineSurvey('f32'), defineSurvey('f64')];
export const [loadF32, widen] = [defineLoad('f32', 'f32'), defineLoad('f32', 'f64')];
export const [narrow, loadF64] = [defineLoad('f64', 'f32'), defineLoad('f64', 'f64')];
export const [gemvF32, gemvF64] = [defineGemv('f32'), defineGemv('f64')];
export const [potrsF32, potrsF64] = [definePotrs('f32'), definePotrs('f64')];
export const [randomF32, randomF64] = [defineRandom('f32'), defineRandom('f64')];

export const denseCodelets = {
  f32: { survey: surveyF32, loadAs: { f32: loadF32, f64: widen }, gemv: gemvF32, potrs: potrsF32, random: randomF32 },
  f64: { survey: surveyF64, loadAs: { f32: narrow, f64: loadF64 }, gemv: gemvF64, potrs: potrsF64, random: randomF64 },
};
