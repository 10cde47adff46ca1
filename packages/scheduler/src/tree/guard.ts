import { describe, describeTask, messageOf, OrreryError, TaskNode } from '@orrery/core';
import { Component } from '../component.js';
import type { ScheduledTask } from '../task.js';
import type { WorkerLeaf } from '../worker-leaf.js';
import { wiring } from './wiring.js';

const hooks = [
  'steal',
  'available',
  'room',
  'beforeExecution',
  'afterExecution',
  'pinned',
  'workersChanged',
  'resize',
  'dispose',
  'estimatedEnd',
] as const;

export function schedulerError(message: string, cause?: unknown): OrreryError {
  return new OrreryError('ERR_ORRERY_SCHEDULER', message, cause === undefined ? undefined : { cause });
}

/** Watches the components that users wrote, so that an error can name the one at fault. Built-in ones pay nothing. */
export class Guard {
  readonly #watched = new WeakSet<Component>();
  readonly #names = new Set<string>();
  /** Who had each task last. It is kept only while there is more than one suspect. */
  readonly #holders = new WeakMap<object, Component>();
  /** The task that is on its way down from `pull` to `pull`. */
  #passing: ScheduledTask | undefined;

  blame(task: TaskNode): string | undefined {
    const names = this.#holders.get(task)?.describe() ?? [...this.#names].join('" or "');
    return names === '' ? undefined : `component "${names}"`;
  }

  watch(component: Component): void {
    if (this.#watched.has(component)) return;
    this.#watched.add(component);
    this.#names.add(component.describe());
    if (component.push !== Component.prototype.push) this.#watchPush(component);
    if (component.pull !== Component.prototype.pull) this.#watchPull(component);
    if (component.push !== Component.prototype.push && component.pull !== Component.prototype.pull) feed(component);
    for (const hook of hooks) {
      const method = component[hook] as (...args: unknown[]) => unknown;
      if (method === Component.prototype[hook]) continue;
      if (typeof method !== 'function')
        throw schedulerError(
          `component "${component.describe()}" has a field "${hook}", which hides a method of Component. Rename it.`,
        );
      const guarded = (...args: unknown[]) => {
        try {
          return method.apply(component, args);
        } catch (cause) {
          throw thrown(
            component,
            `${hook}()${args[0] instanceof TaskNode ? ` for ${describeTask(args[0])}` : ''}`,
            cause,
          );
        }
      };
      Object.assign(component, { [hook]: guarded });
    }
  }

  #watchPush(component: Component): void {
    const { push } = component;
    component.push = (task) => {
      const tracks = this.#names.size > 1;
      const before = tracks ? this.#holders.get(task) : undefined;
      if (tracks) this.#holders.set(task, component);
      let taken: unknown;
      try {
        taken = push.call(component, task);
      } catch (cause) {
        throw thrown(component, `push() of ${describeTask(task as TaskNode)}`, cause);
      }
      if (typeof taken !== 'boolean') {
        throw schedulerError(
          `component "${component.describe()}" returned ${describe(taken)} from push() of ${describeTask(task as TaskNode)}. Return true to take a task, or false to refuse it.`,
        );
      }
      if (!taken && before !== undefined) this.#holders.set(task, before);
      if (!taken) component[wiring].refusing = true;
      return taken;
    };
  }

  #watchPull(component: Component): void {
    const { pull } = component;
    const wires = component[wiring];
    component.pull = (worker: WorkerLeaf) => {
      let task: ScheduledTask | undefined;
      this.#passing = undefined;
      wires.pulling = true;
      try {
        task = pull.call(component, worker) ?? undefined;
      } catch (cause) {
        throw thrown(component, `pull() for ${worker.name}`, cause);
      } finally {
        wires.pulling = false;
      }
      if (task !== undefined && !(task instanceof TaskNode)) {
        throw schedulerError(
          `component "${component.describe()}" returned ${describe(task)} from pull(). Return a task that was pushed, or undefined.`,
        );
      }
      if (task !== undefined && task !== this.#passing && this.#names.size > 1) this.#holders.set(task, component);
      // A notice from a pull that finds nothing would have idle workers wake each other for ever.
      if (wires.noticed && task !== undefined) component.notifyAvailable();
      wires.noticed = false;
      return (this.#passing = task);
    };
  }
}

/** A user's queue need not ask its parent. Where the parent keeps tasks until they are pulled, this asks for it. */
function feed(queue: Component): void {
  const { pull } = queue;
  const wires = queue[wiring];
  queue.pull = (worker) => {
    let task = pull(worker);
    while (task === undefined && !wires.refusing && wires.upstream?.parent) {
      const fetched = wires.upstream.pull(worker);
      if (fetched !== undefined && !queue.push(fetched))
        wires.tree?.engine.dispatcher.recall((each) => each === fetched);
      task = pull(worker);
      if (fetched === undefined) break;
    }
    return task;
  };
}

export function thrown(component: Component, call: string, cause: unknown): OrreryError {
  if (cause instanceof OrreryError && cause.code === 'ERR_ORRERY_SCHEDULER') return cause;
  return schedulerError(`component "${component.describe()}" threw in ${call}: ${messageOf(cause)}`, cause);
}
