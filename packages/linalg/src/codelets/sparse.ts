import { codelet, csr, matrix, vector } from '@orrery/runtime';
import type { Real } from '../kernels/dialect.js';
import { scatter, surveySparse } from '../kernels/sparse-survey.js';

const module = import.meta.url;

const spmvShader = (mode: 'w' | 'rw') => ({
  each: 'y' as const,
  body: /* wgsl */ `
    var sum = 0.0;
    for (var k = a_rowPtr[i]; k < a_rowPtr[i + 1u]; k++) { sum += a_values[k] * x[a_colIndex[k]]; }
    y[i] = args.alpha * sum${mode === 'rw' ? ' + args.beta * y[i]' : ''};`,
});

/** `y = alpha * a * x + beta * y`. With mode `w`, `beta` must be 0. */
const defineSpmv = (type: Real, mode: 'w' | 'rw') =>
  codelet({
    name: `${mode === 'w' ? 'spmv' : 'spmvAdd'}.${type}`,
    module,
    data: { a: csr(type, 'r'), x: vector(type, 'r'), y: vector(type, mode) },
    args: { alpha: type, beta: type },
    cpu({ a: { rows, rowPtr, colIndex, values }, x, y }, { alpha, beta }) {
      for (let i = 0, k = 0; i < rows; i++) {
        let sum = 0;
        for (const end = rowPtr[i + 1]; k < end; k++) sum += values[k] * x[colIndex[k]];
        y[i] = beta === 0 ? alpha * sum : alpha * sum + beta * y[i];
      }
    },
    webgpu: type === 'f32' ? spmvShader(mode) : undefined,
  });

/** Makes dense a band of rows that ends on the diagonal, with rows and columns multiplied by `scales`. */
const defineExpand = (type: Real) =>
  codelet({
    name: `expand.${type}`,
    module,
    data: { a: csr('f64', 'r'), scales: vector('f64', 'r'), band: matrix(type, 'w') },
    cpu({ a, scales, band: { data, rows, cols, stride } }) {
      const line = new Float64Array(a.cols);
      for (let i = 0; i < rows; i++) {
        const row = cols - rows + i;
        scatter(a, row, line.fill(0));
        for (let j = 0; j < cols; j++) data[i * stride + j] = line[j] * scales[row] * scales[j];
      }
    },
  });

export const surveyCsr = codelet({
  name: 'survey.csr',
  module,
  data: { a: csr('f64', 'r'), diagonal: vector('f64', 'w') },
  cpu: ({ a, diagonal }) => surveySparse(a, diagonal),
});

// Workers find a codelet among its module's exports.
export const [spmvF32, spmvF64] = [defineSpmv('f32', 'w'), defineSpmv('f64', 'w')];
export const [spmvAddF32, spmvAddF64] = [defineSpmv('f32', 'rw'), defineSpmv('f64', 'rw')];
export const [expandF32, expandF64] = [defineExpand('f32'), defineExpand('f64')];

export const sparseCodelets = {
  f32: { spmv: spmvF32, spmvAdd: spmvAddF32, expand: expandF32 },
  f64: { spmv: spmvF64, spmvAdd: spmvAddF64, expand: expandF64 },
};
