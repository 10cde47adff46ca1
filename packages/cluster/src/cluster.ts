import type { Engine } from '@orrery/core';
import { ClusterDriver } from './application/driver.js';
import { type ClusterOptions, resolveOptions } from './options.js';

/**
 * Workers on other machines, for the `remote` option of `createRuntime`. Each machine runs `orrery worker` against the
 * same Redis. It needs the packages `bullmq` and `ioredis`, and connects only when the runtime is created.
 */
export function cluster(options: ClusterOptions): { connect(engine: Engine): Promise<void> } {
  // The settings hold the password, so they stay in this closure, where printing the result cannot reach them.
  const settings = resolveOptions(options);
  return { connect: (engine) => new ClusterDriver(engine, settings).connect() };
}
