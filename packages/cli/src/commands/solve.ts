import { mkdtemp } from 'node:fs/promises';
import { cpus, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { messageOf, OrreryError, wholeNumber } from '@orrery/core/errors';
import { randomSpd, solve, type SolveOptions, type SolveProgress } from '@orrery/linalg';
import { readMatrixMarket } from '@orrery/partition';
import { type Finding, renderReport, shortName } from '@orrery/trace';
import { formatCount, formatShare, formatTime, plural } from '@orrery/trace/units';
import { command, usageError } from '../command.js';
import { explain, findingsText } from '../explain.js';
import { choiceOf } from '../flags.js';
import { adapterRows, kindLabel, openRuntime, runtimeFlags } from '../machine.js';
import { checkNotInput, existingPath, inputPath, writeOutput } from '../paths.js';
import { columns, paragraphs } from '../table.js';

const DEFAULT_ORDER = 3000;

async function readRightSide(path: string, order: number): Promise<Float64Array> {
  const { rows, cols, rowPtr, colIndex, values } = await readMatrixMarket(path);
  if (Math.min(rows, cols) !== 1 || rows * cols !== order) {
    const message = `${path} is ${rows} x ${cols}, but the right-hand side must be one column of ${order} values.`;
    throw new OrreryError('ERR_ORRERY_MATRIX_MARKET', message);
  }
  const b = new Float64Array(order);
  for (let i = 0; i < rows; i++) for (let k = rowPtr[i]; k < rowPtr[i + 1]; k++) b[i + colIndex[k]] = values[k];
  return b;
}

const columnText = (x: Float64Array) => `%%MatrixMarket matrix array real general\n${x.length} 1\n${x.join('\n')}\n`;

function scratchFolder(): Promise<string> {
  return mkdtemp(join(tmpdir(), 'orrery-')).catch((cause) => {
    const message = `cannot make a folder for the report: ${messageOf(cause)}. Give --trace FILE, and it goes beside that.`;
    throw new OrreryError('ERR_ORRERY_FILE', message, { cause });
  });
}

export default command({
  usage: ['solve [FILE.mtx] [OPTIONS]'],
  details: 'It factors by tiled Cholesky and refines to double precision. Without a file it makes a matrix up.',
  operands: 1,
  flags: {
    rhs: { type: 'string', value: 'FILE', help: 'The right-hand side, as Matrix Market (default: all ones)' },
    output: {
      type: 'string',
      short: 'o',
      aliases: ['out'],
      value: 'FILE',
      help: 'Write the solution as Matrix Market',
    },
    order: {
      type: 'number',
      short: 'n',
      value: 'N',
      help: `The order of the made-up matrix (default: ${DEFAULT_ORDER})`,
    },
    precision: { type: 'string', value: 'TYPE', help: 'Factor in f32 or f64 (default: auto, which tries f32 first)' },
    tile: { type: 'number', value: 'N', help: 'The side of a tile' },
    where: { type: 'string', value: 'KIND', help: 'Force the updates onto cpu or webgpu' },
    ...runtimeFlags,
    trace: { type: 'string', value: 'FILE', help: 'Record a trace' },
    report: { type: 'boolean', help: 'Write an HTML report: beside the trace, or else in a temporary folder' },
  },
  async run({ flags, operands: [file], out }) {
    if (file !== undefined && flags.order !== undefined) throw usageError('give a file or --order, not both.');
    const order = wholeNumber('--order', flags.order ?? DEFAULT_ORDER, 1);
    const options: SolveOptions = {
      precision: choiceOf('--precision', flags.precision ?? 'auto', ['auto', 'f32', 'f64']),
      where: flags.where === undefined ? undefined : choiceOf('--where', flags.where, ['cpu', 'webgpu']),
      tile: flags.tile,
      onProgress: ({ phase, precision, fraction }: SolveProgress) =>
        phase === 'factor' ? out.progress(`Factoring in ${precision}`, fraction) : out.progress('Refining in f64'),
    };
    out.logsProgress = true;
    const [path, rhsPath] = [file, flags.rhs].map((given) => (given === undefined ? given : existingPath(given)));
    for (const input of [path, rhsPath]) if (input) checkNotInput(input, flags.output, flags.trace);
    if (path) out.progress(`Reading ${basename(path)}`);
    const given = path === undefined ? undefined : await readMatrixMarket(path);
    const rows = given?.rows ?? order;
    const rhs = rhsPath === undefined ? undefined : await readRightSide(rhsPath, rows);

    out.progress('Starting workers');
    await using rt = await openRuntime(flags, { trace: flags.trace && inputPath(flags.trace) });
    if (flags.report && rt.trace.path === undefined) await rt.trace.start(join(await scratchFolder(), 'solve.json'));
    const tracePath = rt.trace.path;
    const matrix = given ?? randomSpd(rt, order);
    const start = performance.now();
    const { x, residual, flops, factorMs, ...solution } = await solve(
      rt,
      matrix,
      rhs ?? new Float64Array(rows).fill(1),
      options,
    );
    const totalMs = performance.now() - start;
    const { workers, transfers } = rt.stats();
    await rt.close();

    const name = path === undefined ? 'generated' : basename(path);
    const output = flags.output && (await writeOutput(flags.output, columnText(x)));
    let report: string | undefined;
    let findings: Finding[] | undefined;
    if (flags.report) {
      out.logsProgress = false;
      const { trace, summary, findings: found } = await explain(tracePath!, out);
      findings = found;
      const title = path === undefined ? `Cholesky solve of order ${rows}` : `Cholesky solve of ${name}`;
      report = await writeOutput(`${tracePath!.replace(/\.json$/i, '')}.html`, renderReport(trace, summary, title));
    }
    const gflops = factorMs > 0 ? flops / factorMs / 1e6 : 0;
    const sum = x.reduce((total, value) => total + value, 0);
    const scheduler = flags.scheduler ?? rt.scheduler.policy;
    const threads = workers.filter(({ kind }) => kind === 'cpu').length;
    const entries = given
      ? `, ${formatCount(given.values.length)} entries${given.mirrored ? ' once mirrored' : ''}`
      : '';
    const result = { matrix: path ?? null, order: rows, scheduler, webgpu: rt.webgpu, workers, transfers, ...solution };
    const figures = {
      backwardError: residual,
      sum,
      gflops,
      factorMs,
      totalMs,
      output,
      trace: tracePath,
      report,
      findings,
    };
    const files = Object.entries({ Solution: output, Trace: tracePath, Report: report }).filter(([, file]) => file);
    out.result({ ...result, ...figures }, () =>
      paragraphs(
        `Devices\n${columns([['CPU', `${cpus()[0]?.model.trim() ?? process.arch}, ${plural(threads, 'thread')}`], ...adapterRows(rt.webgpu)])}`,
        `Tasks per worker, under ${scheduler}\n${columns(
          workers.map((worker) => [
            shortName(worker.name),
            kindLabel(worker),
            plural(worker.tasks, 'task'),
            `${formatShare(Math.min(1, worker.busyUs / 1000 / totalMs))} busy`,
          ]),
          'llrr',
        )}`,
        `Result\n${columns([
          ['Matrix', `${name}, order ${rows}${entries}`],
          [
            'Factorisation',
            `${gflops.toFixed(gflops < 10 ? 2 : 1)} GFlop/s: ${formatTime(1000 * factorMs)} in ${solution.precision}`,
          ],
          ['In all', `${formatTime(1000 * totalMs)}, with ${plural(solution.iterations, 'solve')} to refine`],
          ['Sum of the solution', sum.toPrecision(10)],
          ['Backward error', residual.toExponential(2)],
        ])}`,
        findings && findingsText(findings),
        files.map(([label, file]) => `${label}: ${file}`).join('\n'),
      ),
    );
  },
});
