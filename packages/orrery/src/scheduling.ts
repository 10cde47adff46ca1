import type { Engine, TaskNode } from '@orrery/core';

export type SchedulerOption = string;

/** `rt.scheduler`. */
export interface Scheduler {
  toString(): string;
}

/** Called once the local workers exist, and before remote ones join. Sets `engine.dispatcher.policy`. */
export function installScheduler(engine: Engine, _option: SchedulerOption | undefined): Scheduler {
  const tasks: TaskNode[] = [];
  let head = 0;
  engine.dispatcher.policy = {
    push: (task) => void tasks.push(task),
    pull(worker) {
      for (let i = head; i < tasks.length; i++) {
        if (!worker.canRun(tasks[i])) continue;
        const task = tasks[i];
        tasks[i] = tasks[head++];
        if (head === tasks.length) head = tasks.length = 0;
        return task;
      }
      return undefined;
    },
  };
  return { toString: () => 'queue' };
}
