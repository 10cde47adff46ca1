import type { Engine } from '@orrery/core';
import { install, type PolicyOption, type Scheduler } from '@orrery/scheduler/engine';

export type { Scheduler };
export type SchedulerOption = PolicyOption;

/** Called once the local workers exist, and before remote ones join. Sets `engine.dispatcher.policy`. */
export function installScheduler(engine: Engine, option: SchedulerOption | undefined): Scheduler {
  return install(engine, option).scheduler;
}
