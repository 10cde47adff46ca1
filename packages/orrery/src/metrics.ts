import type { Engine } from '@orrery/core';

/** `rt.metrics`. */
export type Metrics = object;

export function createMetrics(_engine: Engine): Metrics {
  return {};
}
