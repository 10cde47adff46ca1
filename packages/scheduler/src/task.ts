import type { TaskInfo } from '@orrery/core';

/** A task as components see it. */
export interface ScheduledTask extends TaskInfo {
  /** The tasks submitted so far that wait for it. Built on each access. */
  readonly successors: readonly ScheduledTask[];
  /** Which of its codelet's alternatives to run. A component may set it. */
  implementation: number;
}

/** What is known of a task's length on some workers. */
export type Prediction =
  | { readonly status: 'modelled'; readonly lengthUs: number }
  | { readonly status: 'calibrating' | 'no-model' | 'cannot-run' };
