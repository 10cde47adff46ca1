import { type Engine, type Memory, OrreryError, TaskNode } from '@orrery/core';

export interface Transfer {
  readonly from: Memory;
  readonly to: Memory;
  readonly bytes: number;
  /** Its predicted microseconds. */
  readonly estimate: number;
  readonly done?: () => void;
}

export type Job = TaskNode | Transfer;

/** No job is free, whatever its estimate. */
const weightOf = (job: Job) => Math.max(1, job.estimate);

/** The tasks and transfers that a device has been given and has not reported, in order. */
export class Jobs {
  #queue: Job[] = [];
  #head = 0;

  constructor(private readonly engine: Engine) {}

  get tasks(): TaskNode[] {
    return this.#queue.slice(this.#head).filter((job) => job instanceof TaskNode);
  }

  add(job: Job): void {
    this.#queue.push(job);
  }

  /** Reports the next jobs, which ran in one submission. They share its time in proportion to their estimates. */
  done(count: number, start: number, end: number): void {
    const { engine } = this;
    const jobs = this.#take(count);
    const scale = (end - start) / jobs.reduce((sum, job) => sum + weightOf(job), 0);
    for (const job of jobs) {
      const from = start;
      start = Math.min(end, start + scale * weightOf(job));
      if (job instanceof TaskNode) {
        engine.completed(job, undefined, from, start);
      } else {
        engine.transferred(job.from, job.to, job.bytes, from, start);
        job.done?.();
      }
    }
  }

  /** Fails the next job, a task whose shader does not compile. */
  rejected(problem: string): void {
    const { engine } = this;
    const task = this.#take(1)[0] as TaskNode;
    const message = `the WGSL of ${task.label} does not compile on ${task.worker!.info.name}: ${problem}`;
    const now = engine.platform.now();
    engine.failed(task, new OrreryError('ERR_ORRERY_SHADER', message), now, now, true);
  }

  clear(): void {
    this.#queue = [];
    this.#head = 0;
  }

  #take(count: number): Job[] {
    const jobs = this.#queue.slice(this.#head, (this.#head += count));
    if (2 * this.#head >= this.#queue.length) {
      this.#queue = this.#queue.slice(this.#head);
      this.#head = 0;
    }
    return jobs;
  }
}
