import { expect, test } from 'vitest';
import * as w from './index.js';

const { f32, f32x4, f64, f64x2, i32, i32x4, v128 } = w;

function build(signature, body, memory = w.sharedMemory()) {
  const builder = new w.ModuleBuilder();
  builder.addFunction({ name: 'run', ...signature }, body);
  return w.instantiate(builder.encode(), memory).run;
}

test('integer constants survive at every length of encoding', () => {
  for (const value of [0, 63, 64, -64, -65, 8191, 8192, 2 ** 31 - 1, -(2 ** 31)]) {
    expect(build({ params: [], results: ['i32'] }, () => i32.const(value))()).toBe(value);
  }
});

test('branches find their labels through nested blocks', () => {
  const firstSquareAbove = build({ params: ['i32'], results: ['i32'] }, ({ params: [limit], local }) => {
    const i = local('i32');
    const step = (exit) => [
      w.when(i32.gt_s(i32.mul(i.get, i.get), limit.get), w.br(exit)),
      i.set(i32.add(i.get, i32.const(1))),
    ];
    return [w.block((exit) => w.whileLoop(i32.const(1), step(exit))), i.get];
  });
  expect([0, 15, 16].map((limit) => firstSquareAbove(limit))).toEqual([1, 4, 5]);
});

test('imported functions are called', () => {
  const builder = new w.ModuleBuilder();
  const pow = builder.importFunction('Math', 'pow', { params: ['f64', 'f64'], results: ['f64'] });
  builder.addFunction({ name: 'cube', params: ['f32'], results: ['f64'] }, ({ params: [x] }) =>
    pow(f64.promote_f32(f32.abs(x.get)), f64.const(3)),
  );
  expect(w.instantiate(builder.encode(), w.sharedMemory(), { Math: { pow: Math.pow } }).cube(-2)).toBe(8);
});

const meanings = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  min: Math.min,
  max: Math.max,
  min_s: Math.min,
  max_s: Math.max,
  abs: Math.abs,
  neg: (a) => -a,
  sqrt: Math.sqrt,
  ceil: Math.ceil,
  floor: Math.floor,
  trunc: Math.trunc,
  nearest: Math.round,
};

test.each([
  ['f32x4', f32x4, Float32Array],
  ['f64x2', f64x2, Float64Array],
  ['i32x4', i32x4, Int32Array],
])('%s instructions do what their names say', (_, shape, Type) => {
  const memory = w.sharedMemory();
  const [a, b, out] = [0, 16, 32].map((at) => new Type(memory.buffer, at, 16 / Type.BYTES_PER_ELEMENT));
  a.set([2.75, -7.25, 9, -4.75].slice(0, a.length));
  b.set([5, 3, -2, 8].slice(0, b.length));
  for (const [name, meaning] of Object.entries(meanings).filter(([name]) => name in shape)) {
    const operands = [0, 16].slice(0, meaning.length).map((at) => v128.load(i32.const(0), at));
    build({ params: [] }, () => v128.store(i32.const(32), shape[name](...operands)), memory)();
    expect([...out], name).toEqual([...a.map((x, i) => meaning(x, b[i]))]);
  }
});

test('shuffles pick whole lanes of both operands', () => {
  const picked = f32x4.shuffle(f32x4.const(1, 2, 3, 4), f32x4.const(5, 6, 7, 8), [7, 0, 4, 2]);
  const lanes = build({ params: [], results: ['f32', 'f32', 'f32', 'f32'] }, () =>
    [0, 1, 2, 3].map((lane) => f32x4.extract_lane(picked, lane)),
  );
  expect(lanes()).toEqual([8, 1, 5, 3]);
});

test('the probe agrees with whether relaxed code runs', () => {
  const nmadd = () =>
    build({ params: [], results: ['f64'] }, () =>
      f64x2.extract_lane(f64x2.relaxed_nmadd(f64x2.const(2), f64x2.const(3), f64x2.const(10)), 1),
    )();
  if (w.hasRelaxedSimd()) expect(nmadd()).toBe(4);
  else expect(nmadd).toThrow(WebAssembly.CompileError);
});
