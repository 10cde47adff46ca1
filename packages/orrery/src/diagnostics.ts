import { type Channel, channel } from 'node:diagnostics_channel';
import { type Engine, Flag, type Observer, type TaskNode } from '@orrery/core';
import type { EventEmitter } from 'eventemitter3';

const [submit, run, end, transfer, restart] = ['task:submit', 'task:run', 'task:end', 'transfer', 'worker:restart'].map(
  (name) => channel(`orrery:${name}`),
);

/** Subscribers are the user's code, which must not run in the middle of a step of the engine. */
function publish(to: Channel, message: object): void {
  queueMicrotask(() => to.publish(message));
}

/** Whether the user submitted it. */
export function isUsers({ flags, ledger, engine }: TaskNode): boolean {
  return !(flags & Flag.Hidden) && ledger !== engine.housekeeping;
}

const observer: Observer = {
  submitted(task) {
    if (submit.hasSubscribers && isUsers(task)) publish(submit, { task });
  },
  ran(task, { info: worker }, startUs, endUs) {
    if (run.hasSubscribers && isUsers(task)) publish(run, { task, worker, startUs, endUs });
  },
  finished(task) {
    if (end.hasSubscribers && isUsers(task))
      publish(end, { task, error: task.flags & Flag.Failed ? task.outcome : undefined });
  },
  transferred(from, to, bytes, startUs, endUs) {
    if (transfer.hasSubscribers) publish(transfer, { from: from.id, to: to.id, bytes, startUs, endUs });
  },
};

/** Switches an observer on or off. Call it outside a pump, which walks the list. */
export function setObserving({ observers }: Engine, observer: Observer, on: boolean): void {
  const at = observers.indexOf(observer);
  if (on && at < 0) observers.push(observer);
  else if (!on && at >= 0) observers.splice(at, 1);
}

/** Publishes a runtime's events on `diagnostics_channel`. The engine is observed only while there are subscribers. */
export class Diagnostics {
  #observing = false;

  constructor(
    private readonly engine: Engine,
    events: EventEmitter,
  ) {
    events.on('worker:restarted', (worker, reason) => restart.publish({ worker, reason }));
  }

  /** Node announces no subscription, so each submission asks. */
  readonly update = (): void => {
    const wanted = submit.hasSubscribers || run.hasSubscribers || end.hasSubscribers || transfer.hasSubscribers;
    if (wanted !== this.#observing) setObserving(this.engine, observer, (this.#observing = wanted));
  };
}
