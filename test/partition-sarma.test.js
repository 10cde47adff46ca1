import { readMatrixMarket, rectilinear } from 'orrery/partition';
import { beforeAll, describe, expect, test } from 'vitest';
import { geometricMean, namesakes, ratios, sarmaCases, symmetricNames } from '../bench/peers/sarma.js';
import { hasReferenceData, referenceData } from './support/needs.js';

describe.skipIf(!hasReferenceData)('against SARMA', () => {
  const read = (name) => readMatrixMarket(referenceData(`matrices/${name}.mtx`));
  let cases;
  beforeAll(async () => (cases = await sarmaCases()));

  test.each([
    ['nicol', 1923, '0 115 254 438 1005', '0 132 283 481 1005'],
    ['nicol', 543, '0 61 113 168 249 339 434 551 1005', '0 51 125 206 283 380 495 710 1005'],
    ['probe-a-load', 1953, '0 124 271 458 1005', '0 124 271 458 1005'],
  ])('%s reaches the load %i that its manual prints', async (algorithm, maxLoad, ...printed) => {
    const [rowCuts, colCuts] = printed.map((cuts) => cuts.split(' ').map(Number));
    const result = rectilinear(await read('email-Eu-core'), { parts: rowCuts.length - 1, algorithm });
    expect(result).toMatchObject({ maxLoad, rowCuts, colCuts });
  });

  test('uniform is equal', () => {
    expect(ratios(cases, namesakes.uni, ['uni'])).toEqual(new Array(33).fill(1));
  });

  test.each(Object.keys(namesakes).slice(1))('%s is matched within 1% in geometric mean', (name) => {
    expect(geometricMean(ratios(cases, namesakes[name], [name]))).toBeLessThan(1.01);
  });

  test.each([false, true])('best is never worse and 5% better on a small budget (symmetric: %s)', (symmetric) => {
    const names = symmetric ? symmetricNames : Object.keys(namesakes);
    const found = ratios(cases, { algorithm: 'best', symmetric, steps: 150_000 }, names);
    expect(Math.max(...found)).toBeLessThanOrEqual(1);
    expect(geometricMean(found)).toBeLessThan(0.95);
  });

  test('best also leads on matrices and part counts outside the table', async () => {
    const found = [];
    for (const matrix of await Promise.all(['1138_bus', 'Erdos971', 'mesh2em5'].map(read))) {
      for (const parts of [3, 6, 11, 24]) {
        const load = (options) => rectilinear(matrix, { parts, ...options }).maxLoad;
        found.push(load({ algorithm: 'best', steps: 150_000 }) / load({ algorithm: 'nicol' }));
      }
    }
    expect(Math.max(...found)).toBeLessThanOrEqual(1);
    expect(geometricMean(found)).toBeLessThan(0.95);
  });
});
