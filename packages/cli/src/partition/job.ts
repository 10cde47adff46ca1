import { basename } from 'node:path';
import { type MatrixMarketMatrix, readMatrixMarket, type ReadMatrixMarketOptions } from '@orrery/partition';
import type { Output } from '../output.js';
import { checkNotInput, existingPath, writeOutput } from '../paths.js';
import { type Cut, type Plan, planOf } from './cut.js';
import type { CutFlags } from './flags.js';
import { drawCut } from './svg.js';

export type Outcome = Cut & {
  readonly matrix: Pick<MatrixMarketMatrix, 'rows' | 'cols' | 'symmetry' | 'mirrored'> & {
    path: string;
    entries: number;
  };
  readonly order: string;
  readonly readMs: number;
  readonly partitionMs: number;
  readonly cutsFile: string | undefined;
  readonly svg: string | undefined;
};

export const formatLoad = (load: number): string => String(Number.isInteger(load) ? load : Number(load.toPrecision(7)));

export function partsText(cut: Cut): string {
  return cut.shape === 'tiles' ? `${cut.rowCuts.length - 1} x ${cut.colCuts.length - 1}` : String(cut.loads.length);
}

/** As SARMA writes them: a count and then the cuts, and the same for the columns if theirs differ. */
function cutsText(cut: Cut): string {
  if (cut.shape === 'boxes')
    return `${cut.boxes.length}\n${cut.boxes.map(({ origin, shape }) => `${[...origin, ...shape].join(' ')}\n`).join('')}`;
  const axes =
    cut.shape === 'tiles' && `${cut.rowCuts}` !== `${cut.colCuts}` ? [cut.rowCuts, cut.colCuts] : [cut.rowCuts];
  return axes.map((cuts) => `${cuts.length - 1}\n${cuts.join(' ')}\n`).join('');
}

/** Reads matrices, and keeps the last, as a batch mostly cuts one in several ways. */
export class MatrixReader {
  #last: { key: string; matrix: MatrixMarketMatrix; readMs: number } | undefined;

  async read(path: string, flags: CutFlags): Promise<{ matrix: MatrixMarketMatrix; readMs: number }> {
    const options: ReadMatrixMarketOptions = {
      mirror: !flags['no-mirror'],
      complex: flags.complex as ReadMatrixMarketOptions['complex'],
      member: flags.member,
      maxDimension: flags['max-dimension'],
      maxEntries: flags['max-entries'],
    };
    const key = JSON.stringify([path, options]);
    if (this.#last?.key !== key) {
      this.#last = undefined;
      const start = performance.now();
      const matrix = await readMatrixMarket(path, options);
      this.#last = { key, matrix, readMs: performance.now() - start };
    }
    return this.#last;
  }
}

/** One configuration. Making it checks the flags. */
export class Job {
  readonly #plan: Plan;

  constructor(
    readonly file: string,
    private readonly flags: CutFlags,
  ) {
    this.#plan = planOf(flags);
  }

  async run(reader: MatrixReader, out: Output, fraction?: number): Promise<Outcome> {
    const { flags } = this;
    const path = existingPath(this.file);
    const name = basename(path);
    checkNotInput(path, flags['res-file'], flags.svg);
    out.progress(`Reading ${name}`, fraction);
    const { matrix, readMs } = await reader.read(path, flags);
    out.progress(`Partitioning ${name}`, fraction);
    const start = performance.now();
    const cut = this.#plan.cut(matrix);
    const partitionMs = performance.now() - start;
    const { rows, cols, symmetry, mirrored } = matrix;
    const { order } = this.#plan;
    const caption = `${rows} x ${cols}, ${order} order. ${partsText(cut)} ${cut.shape} by ${cut.algorithm}. The heaviest, tinted, weighs ${formatLoad(cut.maxLoad)}: imbalance ${cut.imbalance.toFixed(3)}.`;
    return {
      matrix: { path, rows, cols, entries: matrix.colIndex.length, symmetry, mirrored },
      order,
      ...cut,
      readMs,
      partitionMs,
      cutsFile: flags['res-file'] && (await writeOutput(flags['res-file'], cutsText(cut))),
      svg: flags.svg && (await writeOutput(flags.svg, drawCut(this.#plan.counted(matrix), cut, name, caption))),
    };
  }
}
