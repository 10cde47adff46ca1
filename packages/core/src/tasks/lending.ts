import type { Engine } from '../engine.js';
import { OrreryError } from '../errors.js';
import { State, type TaskNode } from './task.js';

/** A callback may make such a promise without awaiting it, so it gets this long to end. */
const PATIENCE_MS = 500;

function blocks(loan: TaskNode, matches: (task: TaskNode) => boolean): boolean {
  const reached = new Set([loan]);
  for (const task of reached) {
    if (task.status === 'pending' && matches(task)) return true;
    for (const next of task.successors) reached.add(next);
  }
  return false;
}

/** Rejects a wait, made inside an `acquire`, for tasks that cannot start until that `acquire` ends. */
export function guardWait<T>(
  engine: Engine,
  wait: Promise<T>,
  what: string,
  matches: (task: TaskNode) => boolean,
): Promise<T> {
  const loans = engine.loans === 0 ? undefined : (engine.platform.currentTag() as TaskNode[] | undefined);
  if (loans === undefined) return wait;
  return new Promise((resolve, reject) => {
    const cancel = engine.platform.after(PATIENCE_MS, () => {
      if (!loans.some((loan) => loan.state === State.Held && blocks(loan, matches))) return;
      const message = `${what} is awaited inside an acquire() that it has to wait for. Await it after the callback has ended.`;
      reject(new OrreryError('ERR_ORRERY_DEADLOCK', message));
    });
    wait.finally(cancel).then(resolve, reject);
  });
}

/** Runs the callback of an `acquire`, so that `guardWait` knows of it and of those that it is nested in. */
export async function lend<R>(engine: Engine, loan: TaskNode, use: () => R): Promise<Awaited<R>> {
  const outer = (engine.platform.currentTag() as TaskNode[] | undefined) ?? [];
  engine.loans++;
  try {
    return await engine.platform.runTagged([...outer.filter(({ state }) => state === State.Held), loan], use);
  } finally {
    engine.loans--;
  }
}
