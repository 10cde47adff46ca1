import { readFileSync, writeFileSync } from 'node:fs';
import { fewestParts, partition2d, readMatrixMarket, rectilinear } from 'orrery/partition';
import { expect, test } from 'vitest';
import { orrery, orreryJson, refused, scratch } from './samples/traces/command.js';
import { hasReferenceData, referenceData } from './support/needs.js';

const file = scratch();
const options = { cwd: file() };
const lower = Array.from({ length: 60 * 60 }, (_, k) => [Math.floor(k / 60) + 1, (k % 60) + 1]).filter(
  ([i, j]) => j <= i && (i * i + 7 * j) % (j + 2) < 2,
);
const lines = lower.map(([i, j]) => `${i} ${j} ${1 + ((i * j) % 9)}`);
const name = 'a<&>.mtx';
writeFileSync(
  file(name),
  `%%MatrixMarket matrix coordinate integer symmetric\n60 60 ${lines.length}\n${lines.join('\n')}\n`,
);
const matrix = await readMatrixMarket(file(name));
const plain = (result) =>
  JSON.parse(JSON.stringify(result, (_, value) => (ArrayBuffer.isView(value) ? [...value] : value)));

test.skipIf(!hasReferenceData)("SARMA's command line gives what its manual prints", async () => {
  const graph = ['--graph', referenceData('matrices/email-Eu-core.mtx')];
  const { stdout } = await orrery(
    ['partition', ...graph, '--alg', 'nic', '-p', '4', '--res-file', 'cuts.txt'],
    options,
  );
  for (const text of [
    '0 115 254 438 1005',
    '0 132 283 481 1005',
    'Max load: 1923',
    '1914  1502  1562  1379',
    '1.20324',
  ])
    expect(stdout).toContain(text);
  expect(readFileSync(file('cuts.txt'), 'utf8')).toBe('4\n0 115 254 438 1005\n4\n0 132 283 481 1005\n');
  await orrery(
    ['partition', ...graph, '--alg', 'pal', '--p', '4', '--q', '0', '--z', '0', '--res-file', 'cuts.txt'],
    options,
  );
  expect(readFileSync(file('cuts.txt'), 'utf8')).toBe('4\n0 124 271 458 1005\n');
});

test.each([
  [
    '-p 3 -q 5 --use-data --use-upper -o dsc',
    rectilinear,
    { parts: [3, 5], weighted: true, upperTriangle: true, order: 'degree-descending' },
  ],
  [
    '-a sgo_2ds --sparsify 0.5 --seed 4 --steps 99',
    rectilinear,
    { parts: 8, algorithm: 'subgradient', symmetric: true, sparsify: { probability: 0.5 }, seed: 4, steps: 99 },
  ],
  [
    '-a opal -p 3 --sparsify 4',
    rectilinear,
    { parts: 3, algorithm: 'ordered-probe-a-load', sparsify: { error: 0.25 } },
  ],
  [
    '-p 3 --objective three-tile -a exact --time-limit 50000',
    rectilinear,
    { parts: 3, objective: 'three-tile', algorithm: 'exact' },
  ],
  ['--alg rac --z 40', fewestParts, { maxLoad: 40, algorithm: 'refine-a-cut' }],
  [
    '-a hybrid -p 12 --first bisection --first-parts 3 --fast jagged --axis cols',
    partition2d,
    { parts: 12, algorithm: 'hybrid', first: 'bisection', firstParts: 3, fast: 'jagged', axis: 'cols' },
  ],
])('%s does what the library does', async (flags, cut, given) => {
  expect(await orreryJson(['partition', name, ...flags.split(' ')], options)).toMatchObject(plain(cut(matrix, given)));
});

test('rows are shared by speed, with a cost for each', async () => {
  const args = ['partition', name, '--speeds', '1,3', '--row-cost', '2', '--use-upper'];
  const { loads, rowCuts } = await orreryJson(args, options);
  expect(loads[0]).toBe(lower.filter(([, j]) => j <= rowCuts[1]).length + 2 * rowCuts[1]);
  expect(loads[0] + loads[1]).toBe(lower.length + 2 * 60);
  expect(loads[1]).toBeGreaterThan(2 * loads[0]);
});

test('it says when a file was mirrored, and --no-mirror counts what is stored', async () => {
  expect((await orrery(['partition', name], options)).stdout).toMatch(/symmetric, and was mirrored. --no-mirror/);
  expect(await orreryJson(['partition', name, '--no-mirror'], options)).toMatchObject({
    totalLoad: lower.length,
    matrix: { mirrored: false },
  });
});

test('the picture has a cell for each entry and a line for each cut', async () => {
  const { rowCuts, colCuts } = await orreryJson(
    ['partition', name, '-p', '3', '--use-upper', '--svg', 'cuts.svg'],
    options,
  );
  const svg = readFileSync(file('cuts.svg'), 'utf8');
  expect(svg).toContain('<title>a&#60;&#38;&#62;.mtx</title>');
  expect(svg.match(/M\d+ \d+(?=h1v1)/g).sort()).toEqual(lower.map(([i, j]) => `M${i - 1} ${j - 1}`).sort());
  expect(svg).toContain(
    [...rowCuts.map((row) => `M0 ${12 * row}H720`), ...colCuts.map((col) => `M${12 * col} 0V720`)].join(''),
  );
});

test('a batch becomes a table, and goes on past a line that fails', async () => {
  const batch = [
    '# A comment.',
    '-a nic -p 2',
    '',
    `"${name}" -a jagged # Boxes.`,
    'absent.mtx',
    `${name}\trcm\tpal\t3\t1.0\t7\t1.2\t0.5`,
  ];
  writeFileSync(file('batch.txt'), batch.join('\r\n'));
  const { code, stdout, stderr } = await orrery(['partition', file(name), '--batch', file('batch.txt'), '-p', '6']);
  const rows = stdout
    .split('\n')
    .slice(1, 4)
    .map((row) => row.trim().split(/ {2,}/));
  expect(rows.map(([line, , ...rest]) => [line, ...rest.slice(0, 4)].join(', '))).toEqual([
    `2, nicol, natural, 2 x 2, ${rectilinear(matrix, { parts: 2 }).maxLoad}`,
    `4, jagged, natural, 6, ${partition2d(matrix, { parts: 6, algorithm: 'jagged' }).maxLoad}`,
    `6, probe-a-load, rcm, 3 x 3, ${rectilinear(matrix, { parts: 3, algorithm: 'probe-a-load', order: 'rcm' }).maxLoad}`,
  ]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/line 5: .*absent\.mtx/)]);
  writeFileSync(file('batch.txt'), '-p 2\n--prts 3\n');
  await refused(['partition', name, '--batch', 'batch.txt'], 2, /line 2 of .*no option --prts/, options);
});

test.each([
  [[], 2, /name the Matrix Market file/],
  [[name, '--alg', 'magic'], 2, /Choose from: uniform, nicol/],
  [[name, '-p', '0'], 2, /parts/],
  [[name, '--axis', 'rows'], 2, /--axis does not apply to --shape tiles/],
  [[name, '-z', '0.5'], 1, /UNREACHABLE_LOAD/],
  [[name, '--svg', name], 1, /is the input/],
  [[import.meta.filename], 1, /MATRIX_MARKET/],
])('bad input %# is refused', (args, code, message) => refused(['partition', ...args], code, message, options));
