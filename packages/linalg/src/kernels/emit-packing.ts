import { type Code, i32, type Instruction, type ModuleBuilder, select, v128, when, whileLoop } from '@orrery/wasm';
import { advance, type Dialect, range } from './dialect.js';

/**
 * Adds `name(to, from, lineStep, depthStep, lines, depth)`, which interleaves up to `count` lines of a matrix: element
 * `k` of line `i` goes to `to[k * count + i]`. Steps are in bytes. Missing lines repeat the last one, so nothing
 * outside the matrix is read; what is computed from them is thrown away. It may write a vector past the end of `to`.
 */
export function addPack(builder: ModuleBuilder, dialect: Dialect, name: string, count: number): Instruction {
  const { bytes, lanes, scalar } = dialect;
  const groups = range(Math.ceil(count / lanes));
  return builder.addFunction({ name, params: range(6).map(() => 'i32') }, ({ params, local }) => {
    const [to, from, lineStep, depthStep, lines, depth] = params;
    const starts = range(count).map(() => local('i32'));
    const [square, spare] = range(2).map(() => range(lanes).map(() => local('v128')));
    const at = local('i32');
    const address = (line: number) => i32.add(starts[Math.min(line, count - 1)].get, at.get);
    const repeat = (steps: number, body: Code) =>
      whileLoop(i32.ge_u(depth.get, i32.const(steps)), [
        body,
        advance(to, steps * count * bytes),
        advance(depth, -steps),
      ]);

    const findLines = starts.map((start, i) => {
      const next = (before: Code) => select(i32.add(before, lineStep.get), before, i32.gt_u(lines.get, i32.const(i)));
      return start.set(i === 0 ? from.get : next(starts[i - 1].get));
    });
    // A last group that is not full spills into the next step's first lines, so it is stored before they are.
    const transposing = repeat(lanes, [
      groups
        .toReversed()
        .map((group) => [
          square.map((vector, i) => vector.set(v128.load(address(group * lanes + i)))),
          dialect.transpose(square, spare),
          square.map((vector, k) => v128.store(to.get, vector.get, k * count * bytes + group * 16)),
        ]),
      advance(at, 16),
    ]);
    const copying = repeat(1, [
      groups
        .map((group) => Math.min(group * 16, count * bytes - 16))
        .map((offset) => v128.store(to.get, v128.load(address(0), offset), offset)),
      advance(at, depthStep),
    ]);
    const oneByOne = repeat(1, [
      range(count).map((line) => scalar.store(to.get, scalar.load(address(line)), line * bytes)),
      advance(at, depthStep),
    ]);
    return [
      findLines,
      when(i32.eq(depthStep.get, i32.const(bytes)), transposing),
      when(i32.and(i32.eq(lineStep.get, i32.const(bytes)), i32.ge_u(lines.get, i32.const(count))), copying),
      oneByOne,
    ];
  });
}
