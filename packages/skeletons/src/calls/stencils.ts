import { fieldsOf } from '@orrery/compiler';
import { checkOptions, invalid, wholeNumber } from '@orrery/core/errors';
import { commonType, toFields, zeroOf } from '../data/element-types.js';
import { Grid } from '../data/grid.js';
import { Storage } from '../data/storage.js';
import { evaluate } from '../passes/evaluate.js';
import { applied } from '../terms/application.js';
import { positionOf } from '../terms/arguments.js';
import { given } from '../terms/term.js';
import { windowOf } from '../terms/window.js';
import type { EdgeOptions, Options } from '../types.js';
import { Call, gridKey, type Subject } from './call.js';
import { functionFrom, perField } from './elementwise.js';

export const STENCIL_OPTIONS = ['radius', 'edge', 'fill', 'into'];
const EDGES = ['constant', 'clamp', 'cyclic', 'interior'];
const MAX_RADIUS = 2 ** 20;

/** A stencil whose function gives offsets along `axes`: 0 is down, and 1 across. */
export function stencil(
  call: Call,
  grid: Grid,
  fn: unknown,
  axes: readonly (0 | 1)[],
  options: EdgeOptions & { radius?: unknown } = {},
): Grid {
  const { radius, edge = 'constant' } = options;
  if (!EDGES.includes(edge)) throw invalid(`"edge" of ${call.name}`, `one of ${EDGES.join(', ')}`, edge);
  const separate = Array.isArray(radius) && radius.length === 2 && grid.shape.rank === 2;
  const [down, across] = ([0, 1] as const).map((axis) =>
    axes.includes(axis) ? wholeNumber(`"radius" of ${call.name}`, separate ? radius[axis] : radius, 0, MAX_RADIUS) : 0,
  );
  const { type, rank, rows, cols } = grid.shape;
  const repeated =
    typeof options.fill === 'number' && typeof type !== 'string' ? type.map(() => options.fill) : options.fill;
  const fill = given(`"fill" of ${call.name}`, type, repeated ?? zeroOf(type));
  const lambda = call.lambda(fn);
  const lost = edge === 'interior' ? [down, across] : [0, 0];
  const size = { rows: Math.max(rows - 2 * lost[0], 0), cols: Math.max(cols - 2 * lost[1], 0) };
  const window = windowOf(grid.stored(), { radii: [down, across], axes, edge, fill });
  const term = applied(lambda, size, [window, ...positionOf(rank, lost)], call.type ?? { like: [type] });
  return call.written(rank, term, (target) => evaluate(term, target, call.plan));
}

/** Plain weights as a container, in the narrowest type that holds them and suits the data. */
function weightsFrom(subject: Subject, weights: unknown): Grid {
  const { rt, shape } = subject[gridKey];
  const lines = (shape.rank === 1 ? [weights] : weights) as ArrayLike<number>[];
  if (!Array.isArray(lines) || !lines.every((line) => typeof line === 'object' && line?.length === lines[0].length)) {
    throw invalid(
      'The weights of convolve',
      shape.rank === 1 ? 'a Vector or an array' : 'a Matrix, or rows of one length',
      weights,
    );
  }
  const values = lines.flatMap((line) => Array.from(line));
  const data = commonType([shape.type]);
  const type = data.startsWith('f') ? data : values.every((value) => value === (value | 0)) ? 'i32' : 'f64';
  const { arrays } = toFields('the weights of convolve', values, type);
  return Grid.over(
    Storage.from(rt, { type, rank: shape.rank, rows: lines.length, cols: lines[0]?.length ?? 0 }, arrays),
  );
}

/** The sum of each neighbourhood times the weights, which are not mirrored. */
export function convolve(subject: Subject, weights: unknown, options: Options & EdgeOptions = {}): Grid {
  checkOptions('convolve', options, ['edge', 'fill', 'into', 'type', 'where', 'parts']);
  const own = gridKey in Object(weights) ? undefined : weightsFrom(subject, weights);
  try {
    const container = own ? { [gridKey]: own } : (weights as Subject);
    const call = Call.on(subject, 'convolve', { ...options, uniforms: container }, ...STENCIL_OPTIONS);
    const { rank, type } = subject[gridKey].shape;
    const { rows, cols, ...held } = container[gridKey].shape;
    if (held.rank !== rank || rows % 2 === 0 || cols % 2 === 0 || fieldsOf(held.type).length > 1) {
      throw invalid(
        'The weights of convolve',
        `numbers in ${rank} dimensions, each of odd length`,
        `${rows} x ${cols}`,
      );
    }
    const [down, across] = [(rows - 1) / 2, (cols - 1) / 2];
    const [position, weight, offsets] = rank === 1 ? ['i', 'w[c]', ''] : ['row, col', 'w[r][c]', `r - ${down}, `];
    const sum = (field: string) => `(() => {
      let sum = 0;
      for (let r = 0; r < ${rows}; r++) for (let c = 0; c < ${cols}; c++) sum += ${weight} * at(${offsets}c - ${across})${field};
      return sum;
    })()`;
    const fn = functionFrom(`(at, ${position}, w) => ${perField(type, sum)}`);
    return stencil(call, subject[gridKey], fn, rank === 1 ? [1] : [0, 1], {
      ...options,
      radius: rank === 1 ? across : [down, across],
    });
  } finally {
    own?.dispose();
  }
}

/** A stencil along the rows, and the same along the columns of its result. */
export function separable(subject: Subject, fn: unknown, options: Options & EdgeOptions & { into?: unknown }): Grid {
  const last = Call.on(subject, 'mapOverlapBoth', options, ...STENCIL_OPTIONS);
  const firstOptions = { ...options, type: last.type, into: undefined };
  const between = stencil(
    Call.on(subject, last.name, firstOptions, ...STENCIL_OPTIONS),
    subject[gridKey],
    fn,
    [1],
    options,
  );
  try {
    return stencil(last, between, fn, [0], options);
  } finally {
    between.dispose();
  }
}
