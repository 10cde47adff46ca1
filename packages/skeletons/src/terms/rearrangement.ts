import type { Size } from '../data/box.js';
import { int } from '../run/builder.js';
import type { Type } from '../types.js';
import { type Given, reading, readingAll, sizeOf, type Term, uses } from './term.js';

/** Each row moved `by` places to the left, or to the right if that is negative, with `fill` coming in. */
export function shifted(term: Term, by: number, fill: Given, step: string): Term {
  const [distance, length] = [int(Math.max(-term.cols, Math.min(by, term.cols))), int(term.cols)];
  const clamp = (index: number) => Math.max(0, Math.min(index + distance.value, term.cols - 1));
  const source = reading(term, (box) => {
    const left = clamp(box.left);
    return { ...box, left, cols: clamp(box.left + box.cols - 1) + 1 - left };
  });
  return {
    ...uses('shift', [source, fill], [distance, length], step),
    ...sizeOf(term),
    type: term.type,
    at(k, row, col) {
      const from = k.add(col, k.param(distance));
      const element = term.at(k, row, k.clamp(from, k.param(length)));
      return k.select(k.g.op('ltu', from, k.param(length)), element, fill.fields(k));
    },
  };
}

/** Each row rotated to the right by `blockCols` times its amount. Rows share an amount `blockRows` at a time. */
export function rotated(term: Term, amounts: Term, [blockRows, blockCols]: readonly number[], step: string): Term {
  const params = [term.cols, term.cols / blockCols, blockRows, blockCols].map(int);
  const source = reading(term, (box) => ({ ...box, left: 0, cols: term.cols }));
  return {
    ...uses('rotate', [source, readingAll(amounts)], params, step),
    ...sizeOf(term),
    type: term.type,
    at(k, row, col) {
      const { g } = k;
      const [length, blocks, height, width] = params.map((param) => k.param(param));
      const [amount] = amounts.at(k, g.int(0), g.op('div', row, height));
      const from = g.op('sub', col, g.op('mul', k.cycle(amount, blocks), width));
      return term.at(k, row, g.op('select', g.op('lt', from, g.int(0)), k.add(from, length), from));
    },
  };
}

/** The same elements, in row-major order, in another shape. */
export function reshaped(term: Term, size: Size): Term {
  const [from, to] = [int(term.cols), int(size.cols)];
  const source = reading(term, (box) => {
    const [first, last] = [
      box.top * size.cols + box.left,
      (box.top + box.rows - 1) * size.cols + box.left + box.cols - 1,
    ];
    const [top, bottom] = [Math.floor(first / term.cols), Math.floor(last / term.cols)];
    if (top === bottom) return { top, rows: 1, left: first % term.cols, cols: last - first + 1 };
    return { top, rows: bottom - top + 1, left: 0, cols: term.cols };
  });
  return {
    ...uses(`reshape ${term.rows === 1}`, [source], [from, to], 'reshape'),
    ...sizeOf(size),
    type: term.type,
    at(k, row, col) {
      const { g } = k;
      const index = k.add(g.op('mul', row, k.param(to)), col);
      const line = term.rows === 1 ? g.int(0) : g.op('div', index, k.param(from));
      return term.at(k, line, g.op('sub', index, g.op('mul', line, k.param(from))));
    },
  };
}

/** A one-row term spread over a grid: its element is picked by the row, by the column, or is always the first. */
export function broadcast(term: Term, size: Size, by: 'row' | 'col' | 'none'): Term {
  return {
    ...uses(`broadcast ${by}`, [readingAll(term)], [], 'broadcast'),
    ...sizeOf(size),
    type: term.type,
    at: (k, row, col) => term.at(k, k.g.int(0), { row, col, none: k.g.int(0) }[by]),
  };
}

/** `term[indexes[i]]`, for one-row terms and indexes known to be in range. */
export function gathered(term: Term, indexes: Term): Term {
  return {
    ...uses('gather', [readingAll(term), indexes], [], 'gather'),
    ...sizeOf(indexes),
    type: term.type,
    at: (k, row, col) => term.at(k, row, indexes.at(k, row, col)[0]),
  };
}

/** Tuples of the fields of several terms. */
export function zipped(terms: readonly Term[], type: Type): Term {
  const at: Term['at'] = (k, row, col) => terms.flatMap((term) => term.at(k, row, col));
  return { ...uses('zip', terms, [], 'zip'), ...sizeOf(terms[0]), type, at };
}

/** One field of a term of tuples. */
export function fieldOf(term: Term, field: number): Term {
  const at: Term['at'] = (k, row, col) => [term.at(k, row, col)[field]];
  return { ...uses(`field ${field}`, [term], [], 'unzip'), ...sizeOf(term), type: term.type[field] as Type, at };
}
