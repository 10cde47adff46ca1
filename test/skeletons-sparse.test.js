import fc from 'fast-check';
import { createRuntime } from 'orrery';
import { SparseMatrix } from 'orrery/skeletons';
import { afterAll, expect, test } from 'vitest';
import { coded } from './support/runtime.js';

const rt = await createRuntime({ cpus: 1, gpus: 0 });
afterAll(() => rt.close());

const [ROWS, COLS] = [3, 4];
/** Row-major elements, with null for one that is not stored. A stored one may be zero. */
const elements = fc.array(fc.constantFrom(null, null, null, 0, 1, -2, NaN), { minLength: 12, maxLength: 12 });
const linesOf = (all, count, gap, step) =>
  Array.from({ length: count }, (_, line) => {
    const along = Array.from({ length: all.length / count }, (_, i) => all[line * gap + i * step]);
    return { indexes: [...along.keys()].filter((i) => along[i] !== null), values: along.filter((x) => x !== null) };
  });
const rowsOf = (all, cols) => linesOf(all, all.length / cols, cols, 1);

function sparse(all, type = 'f64') {
  const lines = rowsOf(all, COLS);
  const rowPtr = lines.reduce((ends, { values }) => [...ends, ends.at(-1) + values.length], [0]);
  const [colIndex, values] = [lines.flatMap((line) => line.indexes), lines.flatMap((line) => line.values)];
  return SparseMatrix.from(rt, { rows: ROWS, cols: COLS, rowPtr, colIndex, values }, { type });
}

async function gathered(lines) {
  const all = [];
  for await (const { indexes, values } of lines) all.push({ indexes: [...indexes], values: [...values] });
  return all;
}

test('rows, columns, reshaping, ordering and assignment agree with plain arrays', async () => {
  await fc.assert(
    fc.asyncProperty(elements, elements, fc.nat(12), fc.constantFrom(1, 2, 3, 6, 12), async (a, tail, shared, cols) => {
      const b = [...a.slice(0, shared), ...tail.slice(shared)];
      const x = sparse(a);
      const y = sparse(b, 'f32');
      expect(await gathered(x.eachRow())).toEqual(rowsOf(a, COLS));
      expect(await gathered(x.eachColumn())).toEqual(linesOf(a, COLS, 1, COLS));
      expect(await gathered(x.reshape(12 / cols, cols).eachRow())).toEqual(rowsOf(a, cols));
      const differs = a.findIndex((value, i) => (value ?? 0) !== (b[i] ?? 0));
      expect(await x.compare(y)).toBe(differs < 0 ? 0 : Math.sign(a[differs] - b[differs]));
      x.assign(y);
      y.fill(9);
      expect([x.type, await gathered(x.eachRow())]).toEqual(['f64', rowsOf(b, COLS)]);
    }),
    { seed: 1 },
  );
});

test('sizes that do not match are refused, and leave the matrix as it was', async () => {
  const all = [1, ...Array(11).fill(null)];
  const [x, turned] = [sparse(all), sparse(all).transpose()];
  expect(() => x.reshape(5, 2)).toThrow(coded('SHAPE', '5 x 2', '12 elements'));
  expect(() => x.assign(turned)).toThrow(coded('SHAPE', '3 x 4', '4 x 3'));
  expect(() => x.assign([1])).toThrow(coded('INVALID_ARGUMENT', 'SparseMatrix'));
  await expect(x.compare(turned)).rejects.toEqual(coded('SHAPE', '3 x 4', '4 x 3'));
  expect(await gathered(x.eachRow())).toEqual(rowsOf(all, COLS));
});
