import { createReadStream } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { getHeapStatistics } from 'node:v8';
import { messageOf, OrreryError } from '@orrery/core/errors';
import { TraceBuilder } from './builder.js';
import type { Trace } from './trace.js';

/** What a task takes of the heap, while it is analysed and drawn. */
const TASK_BYTES = 1500;
/** A file that another tool has laid out afresh is parsed as one string. */
const MAX_REFORMATTED_BYTES = 2 ** 28;

/** Gives false if the file is not laid out one event to a line, as it was recorded. */
async function readLines(path: string, builder: TraceBuilder): Promise<boolean> {
  let rest = '';
  let number = 0;
  const take = (line: string, last: boolean) => {
    const text = line.trimEnd();
    if (text === '' || text.startsWith(']')) return;
    let event: unknown;
    try {
      event = JSON.parse(text.endsWith(',') ? text.slice(0, -1) : text);
    } catch {
      // A crash can cut the last line anywhere.
      if (last) return;
      throw builder.fault(`line ${number} is not JSON`);
    }
    builder.add(event);
  };
  for await (const chunk of createReadStream(path, { encoding: 'utf8', highWaterMark: 2 ** 20 })) {
    if (rest === '' && number === 0 && !/^\{"traceEvents":\[\r?\n/.test(chunk)) return false;
    const lines = (rest + chunk).split('\n');
    rest = lines.pop()!;
    for (const line of lines) if (++number > 1) take(line, false);
  }
  take(rest, true);
  return true;
}

async function readWhole(path: string, builder: TraceBuilder): Promise<void> {
  if ((await stat(path)).size > MAX_REFORMATTED_BYTES)
    throw builder.fault(`past ${MAX_REFORMATTED_BYTES} bytes, it must have one event on each line, as it was recorded`);
  const text = await readFile(path, 'utf8');
  let events: unknown;
  try {
    const parsed = JSON.parse(text.replace(/^\uFEFF/, ''));
    events = parsed.traceEvents ?? parsed;
  } catch {
    throw builder.fault('it is not JSON');
  }
  if (!Array.isArray(events)) throw builder.fault('it has no traceEvents');
  for (const event of events) builder.add(event);
}

/** Reads a trace, or as much of one as a crash has left. */
export async function readTrace(path: string): Promise<Trace> {
  const builder = new TraceBuilder(path, Math.floor(getHeapStatistics().heap_size_limit / TASK_BYTES));
  try {
    if (!(await readLines(path, builder))) await readWhole(path, builder);
  } catch (cause) {
    if (cause instanceof OrreryError) throw cause;
    throw new OrreryError('ERR_ORRERY_FILE', `cannot read ${path}: ${messageOf(cause)}. Check the path.`, { cause });
  }
  return builder.finish();
}
