import { type Code, f64x2, i32, type ModuleBuilder, v128, whileLoop } from '@orrery/wasm';
import { advance, Dialect, range } from './dialect.js';

/** `dot` and `axpy` take a multiple of this many elements. */
export const STREAM_STEP = 8;

/** Adds `dot(row, x, count)` and `axpy(row, x, count, factor)`, where `x` and the arithmetic are f64. */
export function addRowKernels(builder: ModuleBuilder, { type, bytes, fused }: Dialect): void {
  const wide = new Dialect('f64', fused);
  const pairs = range(STREAM_STEP / 2);
  const pair = (row: Code, i: number) =>
    type === 'f64' ? v128.load(row, i * 16) : f64x2.promote_low_f32x4(v128.load64_zero(row, i * 8));

  builder.addFunction({ name: 'dot', params: ['i32', 'i32', 'i32'], results: ['f64'] }, ({ params, local }) => {
    const [row, x, count] = params;
    const sums = pairs.map(() => local('v128'));
    const total = sums[0];
    return [
      whileLoop(count.get, [
        sums.map((sum, i) => wide.accumulate(sum, pair(row.get, i), v128.load(x.get, i * 16))),
        [advance(row, STREAM_STEP * bytes), advance(x, STREAM_STEP * 8), advance(count, -STREAM_STEP)],
      ]),
      sums.slice(1).map((sum) => total.set(f64x2.add(total.get, sum.get))),
      wide.scalar.add(f64x2.extract_lane(total.get, 0), f64x2.extract_lane(total.get, 1)),
    ];
  });

  builder.addFunction({ name: 'axpy', params: ['i32', 'i32', 'i32', 'f64'] }, ({ params, local }) => {
    const [row, x, count, factor] = params;
    const [factors, sum] = [local('v128'), local('v128')];
    return [
      factors.set(f64x2.splat(factor.get)),
      whileLoop(count.get, [
        pairs.map((i) => [
          sum.set(v128.load(x.get, i * 16)),
          wide.accumulate(sum, pair(row.get, i), factors.get),
          v128.store(x.get, sum.get, i * 16),
        ]),
        [advance(row, STREAM_STEP * bytes), advance(x, STREAM_STEP * 8), advance(count, -STREAM_STEP)],
      ]),
    ];
  });
}

/** Adds `differs(a, aStep, b, bStep, squares)`: whether a vector's height of rows of `a` differs from those columns of `b`. */
export function addComparison(builder: ModuleBuilder, dialect: Dialect): void {
  const { lanes, vector } = dialect;
  builder.addFunction({ name: 'differs', params: range(5).map(() => 'i32'), results: ['i32'] }, ({ params, local }) => {
    const [a, aStep, b, bStep, squares] = params;
    const [square, spare] = range(2).map(() => range(lanes).map(() => local('v128')));
    const found = local('v128');
    const row = (i: number) => v128.load(i32.add(a.get, i32.mul(aStep.get, i32.const(i))));
    return [
      whileLoop(squares.get, [
        square.map((each) => [each.set(v128.load(b.get)), advance(b, bStep)]),
        dialect.transpose(square, spare),
        square.map((each, i) => found.set(v128.or(found.get, vector.ne(each.get, row(i))))),
        advance(a, 16),
        advance(squares, -1),
      ]),
      v128.any_true(found.get),
    ];
  });
}
