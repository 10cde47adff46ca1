import { arrayValue, elementValue, indexValue, type Node, record } from '@orrery/compiler';
import { span } from '../data/box.js';
import type { Builder } from '../run/builder.js';
import type { Combiner } from './application.js';
import { type Argument, type Given, reading, type Term, uses, type Uses } from './term.js';

/** Where each row's entries lie, on the host and as a term. */
export interface RowIndex {
  readonly rowPtr: Uint32Array;
  readonly pointers: Term;
}

function rowsOf({ rowPtr, pointers }: RowIndex, entries: readonly Term[]): Uses[] {
  return [
    reading(pointers, (box) => ({ ...box, cols: box.cols + 1 })),
    ...entries.map((term) =>
      reading(term, ({ left, cols }) => {
        // Never empty, so that the read that an empty row makes and discards has somewhere to land.
        const start = Math.min(rowPtr[left], Math.max(term.cols - 1, 0));
        return span(start, Math.min(Math.max(rowPtr[left + cols], start + 1), term.cols));
      }),
    ),
  ];
}

function extent(k: Builder, { pointers }: RowIndex, row: Node): [start: Node, end: Node] {
  const at = (index: Node) => pointers.at(k, k.g.int(0), index)[0];
  return [at(row), at(k.add(row, 1))];
}

/** The row that the function's own index numbers, as `{ length, values, columns }`. */
export function sparseRowOf(index: RowIndex, values: Term, columns: Term): Argument {
  return {
    ...uses('sparse row', rowsOf(index, [values, columns])),
    types: [values.type],
    value(k, single, _, row) {
      const { g } = k;
      const [start, end] = extent(k, index, row);
      const length = g.op('sub', end, start);
      const array = (term: Term) =>
        arrayValue(g, length, (at) => elementValue(g, term.type, term.at(k, g.int(0), k.add(start, at)), single));
      k.unroll = 1;
      return record(Object.entries({ length: indexValue(g, length), values: array(values), columns: array(columns) }));
    },
  };
}

/** The fold of each row's stored entries. Without a seed, no row may be empty. */
export function foldedRows(index: RowIndex, values: Term, op: Combiner, seed?: Given): Term {
  return {
    ...uses('sparse fold', [...rowsOf(index, [values]), op, ...(seed ? [seed] : [])]),
    type: op.type,
    rows: 1,
    cols: index.rowPtr.length - 1,
    at(k, _, row) {
      const { g } = k;
      const [start, end] = extent(k, index, row);
      const entry = (at: Node) => values.at(k, g.int(0), at);
      const first = seed ? op.combine(k, seed, entry(start)) : entry(start);
      const total = g.nested((loop) => {
        const running = g.variable(loop, g.op('lt', k.add(start, 1), end));
        const at = g.variable(loop, k.add(start, 1));
        const sum = first.map((node) => g.variable(loop, node));
        k.select(running, op.combine(k, sum, entry(at)), sum).forEach((next, i) => g.advance(sum[i], next));
        g.advance(at, k.add(at, 1));
        g.advance(running, g.op('lt', k.add(at, 1), end));
        return sum.map((node) => g.result(node));
      });
      k.unroll = 1;
      return seed ? k.select(g.op('lt', start, end), total, seed.fields(k)) : total;
    },
  };
}
