import { createRuntime } from 'orrery';
import { Matrix } from 'orrery/skeletons';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasGpu } from './support/runtime.js';

const gpu = await hasGpu();
const FILL = 7;
const outer = (down, across) => down.map((a) => across.map((b) => a * b));
const noise = (i) => (Math.imul(i + 1, 0x9e3779b1) >>> 20) % 251;
// Lopsided, so that a swapped or mirrored factor shows. Every sum of them is exact.
const factored = outer([0.5, 0, -2, 1, 3], [0.25, 1, 0.5]);
const whole = outer([1, 2, -3], [2, 0, 1, 1, 4]);
const unfactored = factored.with(1, [0, 1, 0]);

function convolved(values, rows, cols, weights, edge) {
  const radii = [weights.length >> 1, weights[0].length >> 1];
  const lost = edge === 'interior' ? radii : [0, 0];
  const bring = (i, n) => (edge === 'cyclic' ? (i + n) % n : Math.max(0, Math.min(n - 1, i)));
  const result = [];
  for (let row = lost[0]; row < rows - lost[0]; row++) {
    for (let col = lost[1]; col < cols - lost[1]; col++) {
      let sum = 0;
      weights.forEach((line, i) =>
        line.forEach((weight, j) => {
          const [r, c] = [row + i - radii[0], col + j - radii[1]];
          const outside = edge === 'constant' && (r < 0 || r >= rows || c < 0 || c >= cols);
          sum += weight * (outside ? FILL : values[bring(r, rows) * cols + bring(c, cols)]);
        }),
      );
      result.push(sum);
    }
  }
  return result;
}

describe.each([
  { name: 'the CPU', runtime: { cpus: 2, gpus: 0 }, edges: ['constant', 'clamp', 'cyclic', 'interior'] },
  { name: 'the GPU', runtime: { cpus: 0, gpus: 1 }, edges: ['clamp', 'interior'] },
])('convolution on $name', ({ runtime, edges }) => {
  const check = test.skipIf(runtime.gpus > 0 && !gpu);
  let rt;
  beforeAll(async () => {
    if (runtime.gpus === 0 || gpu) rt = await createRuntime({ ...runtime, softwareGpu: true });
  });
  afterAll(() => rt?.close());

  async function compare(values, rows, cols, weights, { from = 'f32', distribution, ...options }) {
    const result = Matrix.from(rt, values, rows, cols, { type: from, distribution }).convolve(weights, {
      fill: FILL,
      ...options,
    });
    expect(Array.from(await result.toArray()).join()).toBe(convolved(values, rows, cols, weights, options.edge).join());
  }

  // Tall matrices are computed several rows at a time, so every remainder matters, down to a tile with only the last band.
  check.each(edges)('equals a plain loop with the edge %s, at any height and in any parts', async (edge) => {
    const splits = [
      [1, 'rectangle'],
      [3, 'rectangle'],
      [4, 'square'],
      [40, 'row'],
      [2, 'column'],
    ];
    for (const [i, rows] of [9, 198, 199, 200, 201, 202, 203].entries()) {
      const [cols, [parts, distribution]] = [21 + 5 * i, splits[i % splits.length]];
      const values = Array.from({ length: rows * cols }, (_, at) => noise(at));
      await compare(values, rows, cols, factored, { edge, parts, distribution });
      await compare(values, rows, cols, unfactored, { edge, parts, distribution });
    }
  });

  if (runtime.gpus > 0) return;
  const [rows, cols] = [205, 37];
  const values = Array.from({ length: rows * cols }, (_, at) => noise(at));

  test('takes bytes, and weights that are whole or not', async () => {
    await compare(values, rows, cols, whole, { edge: 'clamp', from: 'u8', type: 'i32' });
    await compare(values, rows, cols, factored, { edge: 'clamp', from: 'u8', type: 'f64' });
  });

  test('spreads NaN and infinities as the plain sum does', async () => {
    const odd = values.with(400, NaN).with(2000, Infinity).with(2001, -Infinity).with(5000, Infinity);
    await compare(odd, rows, cols, factored, { edge: 'constant' });
  });

  test('can write over its own input, and into a part of another matrix', async () => {
    const expected = convolved(values, rows, cols, factored, 'clamp');
    const [m, large] = [
      Matrix.from(rt, values, rows, cols, { type: 'f32' }),
      Matrix.zeros(rt, 'f32', rows + 5, cols + 3),
    ];
    m.convolve(factored, { edge: 'clamp', into: large.slice([2, rows + 2], [1, cols + 1]) });
    m.convolve(factored, { edge: 'clamp', into: m });
    expect(Array.from(await m.toArray())).toEqual(expected);
    const framed = new Float32Array((rows + 5) * (cols + 3));
    expected.forEach((value, at) => (framed[(Math.floor(at / cols) + 2) * (cols + 3) + (at % cols) + 1] = value));
    expect(await large.toArray()).toEqual(framed);
  });
});
