import { invalid, wholeNumber } from '@orrery/core/errors';
import { area } from '../data/box.js';
import type { Grid } from '../data/grid.js';
import { applied } from '../terms/application.js';
import { positionOf } from '../terms/arguments.js';
import { rotated } from '../terms/rearrangement.js';
import { filled, given, stored, transposed } from '../terms/term.js';
import type { Call } from './call.js';
import { convertedTo } from './elementwise.js';
import { settle } from './reductions.js';

function blockOf(call: Call, { shape }: Grid, block: unknown = 1): number[] {
  const sides = Array.isArray(block) ? block : [block, block];
  return [shape.rows, shape.cols].map((length, axis) => {
    const side = wholeNumber(`"block" of ${call.name}`, sides[axis], 1, 2 ** 30);
    if (length % side === 0) return side;
    throw invalid(`"block" of ${call.name}`, `a size that divides ${shape.rows} x ${shape.cols}`, side);
  });
}

/** Rotates each row or column, or each row or column of blocks, by a number or by a function of its index. */
export function rotate(call: Call, grid: Grid, lines: 'rows' | 'cols', by: unknown, block: unknown): Grid {
  using job = call.job();
  const sides = blockOf(call, grid, block);
  const source = lines === 'rows' ? grid.stored() : transposed(grid.stored());
  const [height, width] = lines === 'rows' ? sides : sides.toReversed();
  const size = { rows: 1, cols: source.rows / height };
  if (typeof by !== 'function' && !Number.isSafeInteger(by)) {
    throw invalid(`The amount of ${call.name}`, 'a whole number or a function', by);
  }
  const amounts =
    typeof by === 'number'
      ? filled(size, 'i32', given('The amount', 'i32', area(source) && by % (source.cols / width)))
      : stored(settle(job, applied(call.lambda(by), size, positionOf(1), 'i32')));
  const term = rotated(source, { ...amounts, steps: [] }, [height, width], call.name);
  return call.result(
    grid.shape.rank,
    convertedTo(call, lines === 'rows' ? term : transposed(term), call.type ?? term.type),
  );
}
