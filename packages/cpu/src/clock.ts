import { performance } from 'node:perf_hooks';

// Each thread has its own time origin, and hrtime, which all share, allocates. A reading that a preemption has
// delayed is too high, so the lowest of a few is right.
const offset = Math.min(
  ...Array.from({ length: 8 }, () => -performance.now() * 1000 + Number(process.hrtime.bigint()) / 1000),
);

/** Microseconds on the clock of `process.hrtime`. */
export function now(): number {
  return performance.now() * 1000 + offset;
}
