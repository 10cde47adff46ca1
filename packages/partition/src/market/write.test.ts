import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { denseMatrices, toCsr, toDense } from '../testing/brute-force.js';
import { readMatrixMarket } from './read.js';
import { writeMatrixMarket } from './write.js';

const folder = mkdtempSync(join(tmpdir(), 'orrery-market-'));
afterAll(() => rmSync(folder, { recursive: true }));

async function roundTrip(matrix, options?, readOptions?) {
  const stream = new PassThrough();
  return (await Promise.all([readMatrixMarket(stream, readOptions), writeMatrixMarket(stream, matrix, options)]))[0];
}

test.each(['general', 'symmetric', 'skew-symmetric'])('a %s matrix reads back exactly', async (symmetry) => {
  const matrices = denseMatrices(6, { square: symmetry !== 'general', cell: fc.oneof(fc.constant(0), fc.double()) });
  const property = fc.asyncProperty(matrices, fc.constantFrom('coordinate', 'array'), async (cells, format) => {
    const cell = (i, j) => {
      if (symmetry === 'general' || i > j) return cells[i][j];
      return symmetry === 'symmetric' ? cells[j][i] : i === j ? 0 : -cells[j][i];
    };
    const matrix = toCsr(cells.map((row, i) => row.map((_, j) => cell(i, j))));
    expect(toDense(await roundTrip(matrix, { format, symmetry }))).toEqual(toDense(matrix));
    const half = await roundTrip(matrix, { format, symmetry }, { mirror: false });
    expect(toDense(await roundTrip(half))).toEqual(toDense(matrix));
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('writes the standard text, gzipped by the name, with comments kept as comments', async () => {
  const path = join(folder, 'a.mtx.gz');
  const matrix = { rows: 2, cols: 2, rowPtr: [0, 2, 3], colIndex: [1, 0, 0] };
  await writeMatrixMarket(path, matrix, { symmetry: 'symmetric', comment: 'a\r9 9 9' });
  expect(String(gunzipSync(readFileSync(path)))).toBe(
    '%%MatrixMarket matrix coordinate pattern symmetric\n% a\n% 9 9 9\n2 2 2\n1 1\n2 1\n',
  );
});

test('refuses what would not read back the same', async () => {
  const path = join(folder, 'b.mtx');
  const matrix = { rows: 2, cols: 2, rowPtr: [0, 1, 2], colIndex: [1, 0], values: [1, 0.5] };
  await expect(writeMatrixMarket(path, matrix, { symmetry: 'symmetric' })).rejects.toThrow(/not symmetric/);
  await expect(writeMatrixMarket(path, matrix, { field: 'integer' })).rejects.toThrow(/0\.5 is not an integer/);
  await expect(writeMatrixMarket(path, { ...matrix, colIndex: [2, 0] })).rejects.toThrow(/colIndex\[0\] is 2/);
  await expect(writeMatrixMarket(join(folder, 'no/b.mtx'), matrix)).rejects.toThrow(/ERR_ORRERY_FILE/);
});
