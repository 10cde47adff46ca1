import { appendFileSync, existsSync } from 'node:fs';
import { bcsr, block, cloned, codelet, layout, many, matrix, variable, vector } from 'orrery';

const module = import.meta.url;

export const increment = codelet({
  name: 'increment',
  module,
  data: { x: vector('u32', 'rw') },
  cpu({ x }) {
    for (let i = 0; i < x.length; i++) x[i]++;
  },
});

export const pick = codelet({
  name: 'pick',
  module,
  data: { x: vector('u32', 'r') },
  args: { at: 'u32' },
  cpu: ({ x }, { at }) => x[at],
});

export const addInto = codelet({
  name: 'add into',
  module,
  data: { from: matrix('f64', 'r'), to: matrix('f64', 'rw') },
  cpu({ from, to }) {
    for (let i = 0; i < to.rows; i++)
      for (let j = 0; j < to.cols; j++) to.data[i * to.stride + j] += from.data[i * from.stride + j];
  },
});

/** Increments its operand, and then blocks its thread until a file appears or it is cancelled. */
export const held = codelet({
  name: 'held',
  module,
  data: { x: vector('u32', 'rw') },
  args: { file: cloned() },
  cpu({ x }, { file }, context) {
    x[0]++;
    appendFileSync(file, 'start\n');
    const sleeper = new Int32Array(new SharedArrayBuffer(4));
    while (!existsSync(`${file}.open`) && !context.aborted) Atomics.wait(sleeper, 0, 0, 5);
    appendFileSync(file, context.aborted ? 'abort\n' : 'end\n');
  },
});

export const echo = codelet({
  name: 'echo',
  module,
  args: { value: cloned(), number: 'f64', flag: 'bool' },
  constants: { table: Int16Array.of(1, -2) },
  setup: ({ constants }) => ({ sum: constants.table[0] + constants.table[1] }),
  cpu: (_, args, { constants, state }) => ({ ...args, constants, state }),
});

export const same = codelet({ name: 'same', module, args: { number: 'f64' }, cpu: (_, { number }) => number });

/** It spoils its operand before it throws, which it does the first `failures` times on each thread. */
export const flaky = codelet({
  name: 'flaky',
  module,
  data: { x: vector('u32', 'rw') },
  args: { failures: 'u32' },
  cpu: function stumble({ x }, { failures }, { state }) {
    x[0]++;
    state.calls = (state.calls ?? 0) + 1;
    if (state.calls <= failures) throw Object.assign(new RangeError('too far', { cause: 7n }), { code: 'E_FAR' });
    state.calls = 0;
  },
});

export const tagged = layout({ name: 'tagged', arrays: { tags: 'u8', values: 'element' }, fields: ['bonus'] });

export const survey = codelet({
  name: 'survey',
  module,
  where: ['cpu', 'remote'],
  data: {
    one: variable('i8', 'rw'),
    list: many(vector('i16', 'rw')),
    tile: matrix('f32', 'r'),
    cube: block('u8', 'r'),
    sparse: bcsr('f64', 'rw'),
    own: tagged('f32', 'rw'),
  },
  cpu({ one, list, tile, cube, sparse, own }, _, { origin }) {
    one[0] -= tile.data[tile.stride + 1] + cube.data[cube.planeStride];
    list.forEach((piece, i) => piece.fill(origin('list', i)[0]));
    sparse.values.forEach((value, i) => (sparse.values[i] = value * sparse.blockCols + sparse.firstRow));
    own.values.forEach((value, i) => (own.values[i] = value + own.tags[i] + own.bonus));
    return ['tile', 'cube', 'sparse'].map((name) => origin(name));
  },
});

export const scale = codelet({
  name: 'scale',
  module,
  data: { x: vector('f32', 'rw') },
  webgpu: { each: 'x', body: 'x[i] = 2.0 * x[i] + f32(shapes.x.first);' },
});
