import { Piscina } from 'piscina';
import { Tinypool } from 'tinypool';
import { time } from '../harness.js';

const filename = new URL('empty-task.js', import.meta.url).href;

/**
 * Contestants for the thread pools, on 2 threads, at each concurrency that might be their best. `work` takes a function
 * that runs one empty task, and a count. Each gives microseconds per task.
 */
export function poolContestants(work, count, concurrencies) {
  const contestants = {};
  for (const [name, Pool] of Object.entries({ Piscina, Tinypool })) {
    for (const concurrentTasksPerWorker of concurrencies) {
      contestants[`${name}, ${concurrentTasksPerWorker} per thread`] = async () => {
        const pool = new Pool({
          filename,
          minThreads: 2,
          maxThreads: 2,
          concurrentTasksPerWorker,
          recordTiming: false,
        });
        await work(() => pool.run(0), 2000);
        const ms = await time(() => work(() => pool.run(0), count));
        await pool.destroy();
        return (ms * 1000) / count;
      };
    }
  }
  return contestants;
}
