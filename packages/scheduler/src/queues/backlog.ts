import type { TaskNode } from '@orrery/core';
import type { Component } from '../component.js';

/** What a task with no prediction is taken to last. */
export const GUESS_US = 1000;
/** Charges are whole numbers, which a task can hold without an allocation. */
const UNITS_PER_US = 64;

/**
 * The predicted work in a queue. Each task carries what it was charged, as a `tag` below zero, so that the sum stays
 * right when the model changes in between.
 */
export class Backlog {
  us = 0;

  add(task: TaskNode, queue: Component): void {
    const length = queue.predictedLength(task);
    const units = Math.ceil((length < Infinity ? length : GUESS_US) * UNITS_PER_US);
    task.tag = -1 - units;
    this.us += units / UNITS_PER_US;
  }

  remove(task: TaskNode, remaining: number): void {
    const { tag } = task;
    if (remaining === 0) this.us = 0;
    else if (typeof tag === 'number' && tag < 0) this.us = Math.max(0, this.us + (tag + 1) / UNITS_PER_US);
  }
}
