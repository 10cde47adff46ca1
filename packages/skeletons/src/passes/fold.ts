import type { Scope } from '@orrery/runtime';
import { Storage } from '../data/storage.js';
import type { Builder } from '../run/builder.js';
import { runPass } from '../run/pass.js';
import type { Plan } from '../run/tiling.js';
import { type Combiner, isCommutative } from '../terms/application.js';
import { type Given, reading, sizeOf, stored, type Term, transposed, uses } from '../terms/term.js';
import { Chunks, walk } from './chunks.js';

/** The passes of one call: where they run, the storages that they leave behind, and their descriptions. */
export class Job implements Disposable {
  readonly story: string[] = [];
  readonly #temporaries: Storage[] = [];

  constructor(
    readonly rt: Scope,
    readonly plan: Plan,
  ) {}

  /** Keeps a storage until the call has submitted all its tasks. */
  hold(storage: Storage): Storage {
    this.#temporaries.push(storage);
    return storage;
  }

  [Symbol.dispose](): void {
    for (const storage of this.#temporaries) storage.release();
  }
}

/** The total of each chunk, as rows of chunks. With `anyOrder`, only the total of each row of them has to be right. */
export function chunkTotals(job: Job, term: Term, chunks: Chunks, op: Combiner, anyOrder: boolean): Term {
  const out = job.hold(Storage.temporary(job.rt, op.type, chunks.items));
  function build(k: Builder): void {
    const { g } = k;
    const { line, start, count } = chunks.chunk(k);
    const mix = anyOrder && !chunks.acrossLines && isCommutative(k, op);
    // Lanes that may trade elements pool their chunks and read them side by side, which is one load and not four.
    const [lane, size] = [g.leaf('lane'), k.param(chunks.params[0])];
    const from = mix ? k.add(g.op('mul', g.op('sub', k.col, lane), size), lane) : start;
    const path = { start: from, count, gap: mix ? g.leaf('width') : g.int(1) };
    const total = walk(
      k,
      path,
      term.at(k, line, from),
      (sum, at) => op.combine(k, sum, term.at(k, line, at)),
      chunks.byFours && !mix,
    );
    k.write(out, k.row, k.col, total);
    k.unroll = mix ? 4 : chunks.acrossLines ? 2 : 1;
  }
  const needs = uses(
    `totals ${chunks.key} ${anyOrder}`,
    [reading(term, (tile) => chunks.elementsOf(tile)), op],
    chunks.params,
  );
  job.story.push(
    runPass({ ...needs, out, writes: (tile) => tile, build }, job.plan, (weight) => chunks.tiles(job.rt, weight)),
  );
  return chunks.byLine(stored(out));
}

/** The total of each row of a term that is not empty, as one row. `down` says that its rows are columns in memory. */
export function foldRows(job: Job, term: Term, op: Combiner, down = false): Term {
  for (let { plan } = job; term.cols > 1; plan = { where: plan.where }) {
    const chunks = new Chunks(term, plan, down);
    term = chunkTotals(job, term, chunks, op, true);
    down = chunks.acrossLines;
  }
  return transposed(term);
}

/** `op(seed, x)` for each element. */
export function seeded(term: Term, op: Combiner, seed: Given): Term {
  const at: Term['at'] = (k, row, col) => op.combine(k, seed, term.at(k, row, col));
  return { ...uses('seed', [term, op, seed]), ...sizeOf(term), type: op.type, at };
}
