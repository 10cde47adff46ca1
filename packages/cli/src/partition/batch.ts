import { readFile } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { messageOf, OrreryError } from '@orrery/core/errors';
import { formatTime } from '@orrery/trace/units';
import { usageError } from '../command.js';
import { parseFlags } from '../flags.js';
import type { Output } from '../output.js';
import { columns, paragraphs } from '../table.js';
import { type CutFlags, cutFlags } from './flags.js';
import { formatLoad, Job, MatrixReader, type Outcome, partsText } from './job.js';

/** The columns of a configuration for SARMA's benchmark. Those after them hold its results. */
const SARMA_COLUMNS = ['graph', 'order', 'algorithm', 'parts', 'sparsify', 'seed'];

function wordsOf(line: string): string[] {
  const words = [...line.matchAll(/"([^"]*)"|'([^']*)'|(#.*)|(\S+)/g)].flatMap(
    (match) => match[1] ?? match[2] ?? match[4] ?? [],
  );
  if (words.length < 4 || words.some((word) => word.startsWith('-'))) return words;
  return words.slice(0, SARMA_COLUMNS.length).flatMap((word, i) => [`--${SARMA_COLUMNS[i]}`, word]);
}

/** What the command line gives every line of a batch. */
export interface Defaults {
  readonly flags: CutFlags;
  readonly matrix: string | undefined;
  /** Where the lines' matrices are, if not beside the batch. */
  readonly folder: string | undefined;
}

async function readBatch(path: string, defaults: Defaults): Promise<Map<number, Job>> {
  const text = await readFile(path, 'utf8').catch((cause) => {
    throw new OrreryError('ERR_ORRERY_FILE', `cannot read ${path}: ${messageOf(cause)}. Check the path.`, { cause });
  });
  const jobs = new Map<number, Job>();
  for (const [i, line] of text.split(/\r?\n/).entries()) {
    const words = wordsOf(line);
    if (words.length === 0) continue;
    try {
      const { flags, operands } = parseFlags(words, cutFlags);
      const named = [...operands, ...(flags.graph === undefined ? [] : [flags.graph])];
      const matrix = named.length > 0 ? resolve(defaults.folder ?? dirname(path), named[0]) : defaults.matrix;
      if (matrix === undefined || named.length > 1) throw usageError('name one matrix, there or on the command line.');
      jobs.set(i + 1, new Job(matrix, { ...defaults.flags, ...flags }));
    } catch (error) {
      throw usageError(`line ${i + 1} of ${path}: ${messageOf(error).replace(/^ERR_\w+: /, '')}`);
    }
  }
  if (jobs.size === 0) throw usageError(`${path} has no configurations. Write the options of one on each line.`);
  return jobs;
}

/** Runs each line of a file, going on past those that fail, and gives the exit code. */
export async function runBatch(path: string, defaults: Defaults, out: Output): Promise<number> {
  const jobs = await readBatch(path, defaults);
  const reader = new MatrixReader();
  const results: (Outcome & { line: number })[] = [];
  const failures: { line: number; code: string; message: string }[] = [];
  for (const [line, job] of jobs) {
    try {
      results.push({ line, ...(await job.run(reader, out, (results.length + failures.length) / jobs.size)) });
    } catch (error) {
      if (!(error instanceof OrreryError)) throw error;
      failures.push({ line, code: error.code, message: error.message });
    }
  }
  const rows = results.map((result) => [
    String(result.line),
    basename(result.matrix.path) + (result.matrix.mirrored ? '*' : ''),
    result.algorithm,
    result.order,
    partsText(result),
    formatLoad(result.maxLoad),
    result.imbalance.toFixed(4),
    formatTime(1000 * result.partitionMs),
  ]);
  out.result({ results, failures }, () =>
    paragraphs(
      columns(
        [['Line', 'Matrix', 'Algorithm', 'Order', 'Parts', 'Max load', 'Imbalance', 'Time'], ...rows],
        'rlllrrrr',
      ),
      results.some(({ matrix }) => matrix.mirrored) &&
        '* The file stores one triangle, which was mirrored. --no-mirror counts it as stored.',
    ),
  );
  for (const { line, message } of failures) out.note(`orrery: line ${line}: ${message}`);
  return failures.length > 0 ? 1 : 0;
}
