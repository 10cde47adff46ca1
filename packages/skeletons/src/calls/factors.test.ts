import { expect, test } from 'vitest';
import { factorsOf } from './factors.js';

const outer = (down, across) => down.map((a) => across.map((b) => a * b));

test.each([
  ['binomial', outer([1, 4, 6, 4, 1], [1 / 256, 4 / 256, 6 / 256, 4 / 256, 1 / 256]), false],
  ['box', outer([1, 1, 1], [1 / 9, 1 / 9, 1 / 9]), false],
  ['Sobel', outer([-1, 0, 1], [1, 2, 1]), true],
])('the %s filter is the product of its factors', (_, weights, whole) => {
  const { down, across } = factorsOf(weights, whole);
  expect(
    outer(down, across)
      .flat()
      .map((weight) => weight + 0),
  ).toEqual(weights.flat().map((weight) => weight + 0));
});

test.each([
  [
    'a higher rank',
    [
      [0, 1, 0],
      [1, -4, 1],
      [0, 1, 0],
    ],
    false,
  ],
  ['a ratio that would be rounded', outer([3, 10, 3], [1, 0, -1]), false],
  ['a fraction among integers', outer([2, 3, 2], [1, 1, 1]), true],
  ['only zeros', outer([0, 0, 0], [0, 0, 0]), false],
  ['NaN', outer([1, NaN, 1], [1, 1, 1]), false],
  ['an infinity', outer([1, 1, 1], [1, Infinity, 1]), false],
])('weights with %s have no factors', (_, weights, whole) => {
  expect(factorsOf(weights, whole)).toBeUndefined();
});
