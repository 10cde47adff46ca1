import type { Trace, TraceTask } from '@orrery/trace';

/** One submission of the recorded program, and what the program did before it. */
export interface Step {
  readonly task: number;
  /** What it waited for: all that it had submitted, or some tasks and reads. */
  readonly waits: 'all' | readonly number[];
  /** The time that it then spent on its own. */
  readonly delayUs: number;
}

/**
 * Works out how the program fed the runtime, so that a replay neither sees tasks before the program could have
 * submitted them, nor waits out a pause that a faster machine would shorten. A pause in which awaited tasks ended is
 * taken to be a wait for them, and one in which the last task ended to be a `wait()`.
 */
export function scriptOf({ tasks, transfers }: Trace): Step[] {
  const ended = [...tasks.keys()].filter((i) => tasks[i].status !== 'pending');
  // The runtime's own steps, such as the two ends of a reduction, are none of the program's.
  const submitted = ended.filter((i) => !tasks[i].host || tasks[i].awaited).sort((a, b) => tasks[a].id - tasks[b].id);
  const awaited = ended.filter((i) => tasks[i].awaited).sort((a, b) => tasks[a].endUs - tasks[b].endUs);
  // A read that moves nothing takes the host's own time, and a replay simulates one that does.
  const freedAt = (task: TraceTask) => (task.host && transfers.length === 0 ? task.readyUs : task.endUs);
  const first = submitted.findIndex((i) => !tasks[i].host);
  let previousUs = tasks[submitted[first]].submittedUs;
  let lastEndUs = 0;
  let lastFreedUs = 0;
  let next = 0;
  return submitted.slice(first).map((index) => {
    const task = tasks[index];
    let waits: Step['waits'] = [];
    let sinceUs = previousUs;
    if (task.resumed) {
      const from = next;
      while (next < awaited.length && tasks[awaited[next]].endUs <= task.submittedUs) next++;
      waits = awaited.slice(from, next);
      for (const each of waits) sinceUs = Math.max(sinceUs, freedAt(tasks[each]));
      if (lastEndUs > previousUs && lastEndUs <= task.submittedUs)
        [waits, sinceUs] = ['all', Math.max(sinceUs, lastFreedUs)];
    }
    previousUs = Math.max(previousUs, task.submittedUs);
    lastEndUs = Math.max(lastEndUs, task.endUs);
    lastFreedUs = Math.max(lastFreedUs, freedAt(task));
    return { task: index, waits, delayUs: Math.max(0, task.submittedUs - sinceUs) };
  });
}
