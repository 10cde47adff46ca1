import { Access } from '../codelet/operands.js';
import { type Boxes, boxesOf, subtract } from '../data/box.js';
import type { Root } from '../data/region.js';
import { retract } from '../dispatch/completion.js';
import type { Engine } from '../engine.js';
import type { OrreryError } from '../errors.js';
import { State, type TaskNode } from '../tasks/task.js';
import type { Memory } from './memory.js';

/** Bit `i` says that the host has the current values of the task's region `i`, which the task is about to write. */
export function heldByHost(task: TaskNode): number {
  const { regions, accesses, engine } = task;
  let bits = 0;
  for (let i = 0; i < regions.length && i < 30; i++) {
    if (accesses[i] & Access.Write && engine.coherence.holds(engine.memories[0], regions[i])) bits |= 1 << i;
  }
  return bits;
}

/**
 * A device's memory has gone, with everything queued on it. Its tasks are scheduled again, and values that it alone
 * held are poisoned. The memory is left empty, and can be used again. The driver must report nothing more about the
 * old commands.
 */
export function loseMemory(engine: Engine, memory: Memory, failure: OrreryError): void {
  const lost = new Map<Root, Boxes>();
  const lose = (root: Root, boxes: Boxes) => lost.set(root, [...(lost.get(root) ?? []), ...boxes]);
  for (const { region, dirty } of memory.replicas) lose(region.root, dirty);
  for (const { root, box } of memory.downloads) lose(root, boxesOf(box));

  const tasks = engine.graph
    .tasks()
    .filter((task) => task.state === State.Committed && task.worker!.node.storage === memory);
  for (const task of tasks) {
    // The books say that the task has written, but it has not: the host's older values are still the right ones.
    task.regions.forEach((region, i) => {
      if (i < 30 && task.heldByHost & (1 << i)) lost.set(region.root, subtract(lost.get(region.root) ?? [], region));
    });
  }
  retract(engine, tasks);
  lost.forEach((boxes, root) => boxes.forEach((box) => engine.poisons.add(root, box, failure)));
  for (const replica of [...memory.replicas]) {
    engine.coherence.forget(replica);
    engine.store.tidyRegion(replica.region);
  }
  for (const download of [...memory.downloads]) engine.coherence.landed(download);
  engine.dispatcher.dataChanged();
}
