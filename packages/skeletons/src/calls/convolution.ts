import { fieldsOf } from '@orrery/compiler';
import { checkOptions, invalid } from '@orrery/core/errors';
import { commonType, toFields } from '../data/element-types.js';
import { Grid } from '../data/grid.js';
import { Storage } from '../data/storage.js';
import type { EdgeOptions, Options } from '../types.js';
import { Call, gridKey, type Subject } from './call.js';
import { functionFrom, perField } from './elementwise.js';
import { type Factors, factorsOf } from './factors.js';
import { stencil, STENCIL_OPTIONS } from './stencils.js';

/** With factored weights, so many rows of the result are computed together, and share their sums along the input's rows. */
const BAND = 6;
/** A factored sum is written out in full, so its code grows with the number of weights. */
const MAX_FACTORED = 11 * 11;

interface Weights {
  readonly rows: number;
  readonly cols: number;
  /** What the function gets as `w`. */
  readonly container: Subject;
  readonly band: number;
  /** The source of the weighted sum of one field. */
  sum(field: string): string;
}

function weightsIn(container: Subject): Weights {
  const { rank, rows, cols } = container[gridKey].shape;
  const [weight, down] = rank === 1 ? ['w[c]', ''] : ['w[r][c]', `r - ${(rows - 1) / 2}, `];
  const sum = (field: string) => `(() => {
    let sum = 0;
    for (let r = 0; r < ${rows}; r++) for (let c = 0; c < ${cols}; c++) sum += ${weight} * at(${down}c - ${(cols - 1) / 2})${field};
    return sum;
  })()`;
  return { rows, cols, container, band: 1, sum };
}

/** Equal factors are held once, which leaves more registers for the sums. */
function factored({ down, across }: Factors, hold: (row: readonly number[]) => Subject): Weights {
  const distinct = [...new Set([...across, ...down])];
  const weighted = (factors: readonly number[], term: (offset: number) => string) =>
    factors
      .map(
        (factor, i) =>
          `${factor === 1 ? '' : `w[0][${distinct.indexOf(factor)}] * `}${term(i - (factors.length - 1) / 2)}`,
      )
      .join(' + ');
  // A sum that starts from 0 never gives -0.
  const sum = (field: string) =>
    `0 + ${weighted(down, (r) => `(${weighted(across, (c) => `at(${r}, ${c})${field}`)})`)}`;
  return { rows: down.length, cols: across.length, container: hold(distinct), band: BAND, sum };
}

/** Plain weights go in a container of the narrowest type that holds them and suits the data. */
function weightsFrom(subject: Subject, weights: unknown): Weights {
  const { rt, shape } = subject[gridKey];
  const lines = (shape.rank === 1 ? [weights] : weights) as ArrayLike<number>[];
  if (!Array.isArray(lines) || !lines.every((line) => typeof line === 'object' && line?.length === lines[0].length)) {
    throw invalid(
      'The weights of convolve',
      shape.rank === 1 ? 'a Vector or an array' : 'a Matrix, or rows of one length',
      weights,
    );
  }
  const [rows, cols] = [lines.length, lines[0]?.length ?? 0];
  const values = lines.flatMap((line) => Array.from(line));
  const data = commonType([shape.type]);
  const type = data.startsWith('f') ? data : values.every((value) => value === (value | 0)) ? 'i32' : 'f64';
  const arraysOf = (numbers: readonly number[]) => toFields('the weights of convolve', numbers, type).arrays;
  const hold = (numbers: readonly number[], size = { rows: 1, cols: numbers.length }): Subject => ({
    [gridKey]: Grid.over(Storage.from(rt, { type, rank: shape.rank, ...size }, arraysOf(numbers))),
  });
  if (rows > 1 && cols > 1 && values.length <= MAX_FACTORED) {
    const rounded = Array.from(arraysOf(values)[0]);
    const factors = factorsOf(
      lines.map((_, r) => rounded.slice(r * cols, (r + 1) * cols)),
      type === 'i32',
    );
    if (factors) return factored(factors, hold);
  }
  return weightsIn(hold(values, { rows, cols }));
}

/** The sum of each neighbourhood times the weights, which are not mirrored. */
export function convolve(subject: Subject, weights: unknown, options: Options & EdgeOptions = {}): Grid {
  checkOptions('convolve', options, ['edge', 'fill', 'into', 'type', 'where', 'parts']);
  const own = !(gridKey in Object(weights));
  const { rows, cols, container, band, sum } = own ? weightsFrom(subject, weights) : weightsIn(weights as Subject);
  try {
    const call = Call.on(subject, 'convolve', { ...options, uniforms: container }, ...STENCIL_OPTIONS);
    const { rank, type } = subject[gridKey].shape;
    const held = container[gridKey].shape;
    if (held.rank !== rank || rows % 2 === 0 || cols % 2 === 0 || fieldsOf(held.type).length > 1) {
      throw invalid(
        'The weights of convolve',
        `numbers in ${rank} dimensions, each of odd length`,
        `${rows} x ${cols}`,
      );
    }
    const fn = functionFrom(`(at, ${rank === 1 ? 'i' : 'row, col'}, w) => ${perField(type, sum)}`);
    const radius = rank === 1 ? (cols - 1) / 2 : [(rows - 1) / 2, (cols - 1) / 2];
    return stencil(call, subject[gridKey], fn, rank === 1 ? [1] : [0, 1], { ...options, radius }, band);
  } finally {
    if (own) container[gridKey].dispose();
  }
}
