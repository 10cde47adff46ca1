// Compiled, never run. Each @ts-expect-error marks a mistake that must be a compile error.
import { block, cloned, codelet, createRuntime, csr, filters, layout, many, matrix, variable, vector } from 'orrery';
import type { MatrixHandle, Task, VectorHandle } from 'orrery';
import 'orrery/cluster';
import 'orrery/linalg';
import 'orrery/partition';
import 'orrery/scheduler';
import 'orrery/simulator';
import 'orrery/skeletons';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void;

const scale = codelet({
  name: 'scale',
  data: { x: vector('f32', 'rw') },
  args: { factor: 'f32', flip: 'bool', note: cloned<{ text: string }>() },
  async cpu({ x }, { factor, flip, note }) {
    is<Float32Array>()(x);
    is<number>()(factor);
    is<boolean>()(flip);
    return note.text;
  },
});

const shapes = codelet({
  name: 'shapes',
  data: {
    m: matrix('f64', 'r'),
    b: block('u8', 'r'),
    v: variable('i32', 'w'),
    a: csr('f32', 'r'),
    xs: many(vector('u32', 'r')),
  },
  constants: [1, 2],
  setup: async () => ({ count: 0 }),
  cpu({ m, b, v, a, xs }, _args, { constants, state }) {
    is<Float64Array>()(m.data);
    is<number>()(b.planeStride);
    is<Int32Array>()(v);
    is<Float32Array>()(a.values);
    is<Uint32Array>()(a.rowPtr);
    is<readonly Uint32Array[]>()(xs);
    is<number[]>()(constants);
    is<number>()(state.count);
  },
  webgpu: { code: '', workgroups: (sizes) => [sizes.m.rows, sizes.xs.length] },
});

// @ts-expect-error: `each` names an operand
codelet({ name: 'each', data: { x: vector('f32', 'w') }, webgpu: { each: 'y', body: '' } });
// @ts-expect-error: there is no such mode
vector('f32', 'write');

await using rt = await createRuntime();
const x = rt.vector(new Float32Array(4));
const args = { factor: 2, flip: true, note: { text: '' } };
is<VectorHandle<'f32'>>()(x);
is<Float32Array<ArrayBuffer>>()(await x.read());
is<VectorHandle<'f32'>>()(x.partition(filters.block(2)).at(0));
is<Task<string>>()(rt.submit(scale, { x }, args, { onDone: (_error, result) => is<string | undefined>()(result) }));
is<number>()(await rt.submit(codelet({ name: 'bare', cpu: () => 1 })));
is<number>()(await rt.matrix('i32', 2, 2).acquire('r', ({ stride }) => stride));

const sparse = { rows: 0, cols: 0, rowPtr: [0], colIndex: [], values: new Float32Array(0) };
is<MatrixHandle<'f32'>>()(
  rt
    .bcsr({ ...sparse, blockRows: 1, blockCols: 1 })
    .partition(filters.denseBlocks())
    .at(0),
);
const xs = rt.vector('u32', 4).partition(filters.halves());
rt.submit(shapes, {
  m: rt.matrix('f64', 1, 1),
  b: rt.block('u8', 1, 1, 1),
  v: rt.variable('i32'),
  a: rt.csr(sparse),
  xs,
});

const points = layout({ name: 'points', arrays: { at: 'element', id: 'u16' }, fields: ['count'] });
const cloud = rt.register(points, { at: new Float64Array(1), id: new Uint16Array(1), count: 1 });
rt.submit(codelet({ name: 'cloud', data: { p: points('f64', 'r') }, cpu: ({ p }) => is<Float64Array>()(p.at) }), {
  p: cloud,
});

// @ts-expect-error: a wrong element type
rt.submit(scale, { x: rt.vector('f64', 4) }, args);
// @ts-expect-error: a wrong layout
rt.submit(scale, { x: rt.variable('f32') }, args);
// @ts-expect-error: an array that was not registered
rt.submit(scale, { x: new Float32Array(4) }, args);
// @ts-expect-error: a missing operand
rt.submit(scale, {}, args);
// @ts-expect-error: missing arguments
rt.submit(scale, { x });
// @ts-expect-error: a misspelt argument
rt.submit(scale, { x }, { factr: 2, flip: true, note: { text: '' } });
// @ts-expect-error: an argument of the wrong type
rt.submit(scale, { x }, { ...args, flip: 1 });
// @ts-expect-error: a misspelt option
rt.submit(scale, { x }, args, { prioirty: 1 });
// @ts-expect-error: there is no such event
rt.on('task:exploded', () => {});
rt.on('task:failed', (error, task) => is<number>()(task.id + error.code.length));
