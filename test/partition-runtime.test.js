import { codelet, createRuntime, csr, matrix, vector } from 'orrery';
import { fewestParts, partition1d, partition2d, prefixSums, rectilinear } from 'orrery/partition';
import { afterAll, beforeAll, expect, test } from 'vitest';

let rt;
beforeAll(async () => (rt = await createRuntime({ cpus: 2, gpus: 0 })));
afterAll(() => rt.close());

const sumVector = codelet({
  name: 'sumVector',
  data: { x: vector('f64', 'r') },
  cpu: ({ x }) => x.reduce((sum, value) => sum + value, 0),
});
const sumMatrix = codelet({
  name: 'sumMatrix',
  data: { x: matrix('f64', 'r') },
  cpu({ x }) {
    let sum = 0;
    for (let i = 0; i < x.rows; i++) for (let j = 0; j < x.cols; j++) sum += x.data[i * x.stride + j];
    return sum;
  },
});
const countEntries = codelet({ name: 'countEntries', data: { x: csr('f64', 'r') }, cpu: ({ x }) => x.rowPtr[x.rows] });

/** What a task finds in each piece. */
const measure = (kernel, handle, filter) =>
  Promise.all(Array.from(handle.partition(filter), (x) => rt.submit(kernel, { x })));

const [rows, cols] = [30, 40];
const columns = Array.from({ length: rows }, (_, i) => [...Array(cols).keys()].filter((j) => j % (i + 1) === 0));
const cells = Float64Array.from(
  { length: rows * cols },
  (_, at) => +columns[Math.floor(at / cols)].includes(at % cols),
);
const sparse = {
  rows,
  cols,
  rowPtr: Uint32Array.from(prefixSums(columns.map((row) => row.length))),
  colIndex: Uint32Array.from(columns.flat()),
  values: Float64Array.from(columns.flat()).fill(1),
};

test('a 1-D partition splits vectors, matrices and CSR into pieces of the loads that it reports', async () => {
  const result = partition1d(sparse.rowPtr, 4);
  const counts = Float64Array.from(columns, (row) => row.length);
  expect(await measure(sumVector, rt.vector(counts), result)).toEqual(result.loads);
  expect(await measure(sumMatrix, rt.matrix(cells.slice(), rows, cols), result)).toEqual(result.loads);
  expect(await measure(countEntries, rt.csr(sparse), result)).toEqual(result.loads);
});

test('rectangles and tiles split a matrix into pieces of the loads that they report', async () => {
  const handle = rt.matrix(cells.slice(), rows, cols);
  const boxes = partition2d({ data: cells, rows, cols }, { parts: 7, algorithm: 'relaxed-bisection' });
  expect(await measure(sumMatrix, handle, boxes)).toEqual(boxes.loads);
  for (const tiles of [rectilinear(sparse, { parts: [3, 4] }), fewestParts(sparse, { maxLoad: 20 })]) {
    expect(await measure(sumMatrix, handle, tiles)).toEqual(tiles.tileLoads.flat());
    expect(await rt.submit(sumMatrix, { x: handle.partition(tiles).at(2, 1) })).toBe(tiles.tileLoads[2][1]);
  }
});

test('row stripes split a CSR, and a result that does not fit the handle is refused', async () => {
  const handle = rt.csr({ ...sparse, values: sparse.values.slice() });
  const stripes = rectilinear(sparse, { parts: [3, 1] });
  expect(await measure(countEntries, handle, stripes)).toEqual(stripes.rowMaxima);
  expect(() => handle.partition(rectilinear(sparse, { parts: 2 }))).toThrow(/rows only/);
  expect(() => rt.matrix('f64', 31, 40).partition(partition2d(sparse, { parts: 2 }))).toThrow(/30 x 40/);
  expect(() => rt.vector('f64', 31).partition(partition1d(sparse.rowPtr, 2))).toThrow(/ERR_ORRERY_INVALID_FILTER/);
});
