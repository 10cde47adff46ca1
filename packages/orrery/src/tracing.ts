import type { Engine } from '@orrery/core';

/** `rt.trace`. */
export interface Tracing {
  start(path: string): Promise<void>;
  /** Does nothing if nothing is being recorded. */
  stop(): Promise<void>;
}

/** `tree` prints the scheduler. `flush` is called synchronously at process exit, if the runtime was not closed. */
export function createTracing(_engine: Engine, _tree: () => string): Tracing & { flush(): void } {
  return { async start() {}, async stop() {}, flush() {} };
}
