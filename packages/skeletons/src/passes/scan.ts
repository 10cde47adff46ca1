import type { Node } from '@orrery/compiler';
import { area, type Box, flipped, inside } from '../data/box.js';
import { Storage } from '../data/storage.js';
import { type Builder, int } from '../run/builder.js';
import { runPass } from '../run/pass.js';
import type { Combiner } from '../terms/application.js';
import { type Given, reading, sizeOf, stored, type Term, transposed, uses } from '../terms/term.js';
import { Chunks, walk } from './chunks.js';
import { isHazard, type Target, viaCopy, wholeOf } from './evaluate.js';
import { chunkTotals, type Job } from './fold.js';

export interface Scan {
  readonly op: Combiner;
  /** What comes before the first element. */
  readonly seed?: Given;
  /** Along columns, not rows. */
  readonly down?: boolean;
  /** From the last element to the first. */
  readonly reversed?: boolean;
}

/** The change of coordinates after which a scan runs forwards along rows. */
function orientation(size: { rows: number; cols: number }, { down, reversed }: Scan) {
  const length = down ? size.rows : size.cols;
  const last = int(length - 1);
  return {
    key: `${down} ${reversed}`,
    last,
    box(lines: Box): Box {
      const along = reversed ? { ...lines, left: length - lines.left - lines.cols } : lines;
      return down ? flipped(along) : along;
    },
    point(k: Builder, line: Node, position: Node): [Node, Node] {
      const along = reversed ? k.g.op('sub', k.param(last), position) : position;
      return down ? [along, line] : [line, along];
    },
  };
}

/** For each chunk but a line's first, the scan up to its start: element i is for chunk i + 1. */
function carriesOf(job: Job, lines: Term, chunks: Chunks, { op, seed }: Scan): Term {
  const totals = chunkTotals(job, lines, chunks, op, false);
  const carries = job.hold(Storage.temporary(job.rt, op.type, chunks.items));
  const { acrossLines } = chunks;
  scanInto(job, acrossLines ? transposed(totals) : totals, wholeOf(carries), { op, seed, down: acrossLines }, false);
  return chunks.byLine(stored(carries));
}

/** Writes the inclusive scan of each line of a term: the totals of chunks, their scan, and a walk through each chunk. */
export function scanInto(job: Job, term: Term, target: Target, scan: Scan, outermost = true): void {
  if (area(term) === 0) return;
  if (isHazard(term, target)) {
    viaCopy(target, job.plan, (spare) => (scanInto(job, term, spare, scan), []));
    return;
  }
  const { op, seed, down = false } = scan;
  const { storage: out, box } = target;
  const turn = orientation(term, scan);
  const lines: Term = {
    ...uses(`lines ${turn.key}`, [reading(term, turn.box)], [turn.last]),
    ...sizeOf(down ? { rows: term.cols, cols: term.rows } : term),
    type: term.type,
    at: (k, line, position) => term.at(k, ...turn.point(k, line, position)),
  };
  const chunks = new Chunks(lines, outermost ? job.plan : { where: job.plan.where }, down);
  const carries = chunks.perLine > 1 ? carriesOf(job, lines, chunks, scan) : undefined;
  const [top, left] = [int(box.top), int(box.left)];

  function build(k: Builder): void {
    const { g } = k;
    const { line, index, start, count } = chunks.chunk(k);
    const place = (position: Node): [Node, Node] => {
      const [row, col] = turn.point(k, line, position);
      return [k.add(row, k.param(top)), k.add(col, k.param(left))];
    };
    const element = lines.at(k, line, start);
    let first = seed ? op.combine(k, seed, element) : element;
    if (carries) {
      const carry = carries.at(k, line, g.op('max', k.add(index, -1), g.int(0)));
      first = k.select(g.op('eq', index, g.int(0)), first, op.combine(k, carry, element));
    }
    const last = walk(
      k,
      { start, count, gap: g.int(1) },
      first,
      (sum, position, stores) => {
        const next = op.combine(k, sum, lines.at(k, line, position));
        k.write(out, ...place(position), next, stores);
        return next;
      },
      chunks.byFours,
    );
    k.effects.push(last[0]);
    k.write(out, ...place(start), first);
    k.unroll = down && chunks.acrossLines ? 4 : 1;
  }

  const before = (tile: Box): Box => {
    const own = chunks.chunksOf(tile);
    const from = Math.max(own.left - 1, 0);
    return { ...own, left: from, cols: Math.max(own.left + own.cols - 1 - from, 1) };
  };
  const parts = [reading(lines, (tile) => chunks.elementsOf(tile)), op, seed, carries && reading(carries, before)];
  const needs = uses(
    `scan ${chunks.key} ${!seed} ${!carries}`,
    parts.filter((part) => part !== undefined),
    [top, left, ...chunks.params],
  );
  const writes = (tile: Box) => inside(box, turn.box(chunks.elementsOf(tile)));
  job.story.push(runPass({ ...needs, out, writes, build }, job.plan, (weight) => chunks.tiles(job.rt, weight)));
}
