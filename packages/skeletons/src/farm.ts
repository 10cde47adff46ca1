import { invalid } from '@orrery/core/errors';
import { gridKey } from './calls/call.js';
import { Container } from './containers/container.js';
import { SparseMatrix } from './containers/sparse-matrix.js';

/** What the jobs of a farm come to. */
export type Farmed<Jobs> = { -readonly [K in keyof Jobs]: Awaited<Jobs[K] extends () => infer R ? R : Jobs[K]> };

async function complete(job: unknown): Promise<unknown> {
  const started: unknown = typeof job === 'function' ? job() : job;
  // A container is not awaited first, so that its tasks are submitted before the next job starts.
  const result = started instanceof Promise ? await started : started;
  const dense = result instanceof SparseMatrix ? result.values : result;
  if (dense instanceof Container) await Promise.all(dense[gridKey].force().writers);
  return result;
}

/**
 * Runs independent skeleton calls side by side, and gives their results in the same list or object. A job is a
 * container, a promise, or a function that returns one. Containers are computed, but stay on their devices. If jobs
 * fail, it rejects with the first of them in order, once all have ended.
 */
export async function farm<const Jobs extends readonly unknown[] | Readonly<Record<string, unknown>>>(
  jobs: Jobs,
): Promise<Farmed<Jobs>> {
  if (!Array.isArray(jobs) && Object.getPrototypeOf(jobs ?? 0) !== Object.prototype) {
    throw invalid('The argument of farm', 'an array or a plain object of jobs', jobs);
  }
  const outcomes = await Promise.allSettled(Object.values(jobs).map(complete));
  const results = outcomes.map((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  });
  return (
    Array.isArray(jobs) ? results : Object.fromEntries(Object.keys(jobs).map((key, i) => [key, results[i]]))
  ) as never;
}
