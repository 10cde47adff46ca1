import { setImmediate } from 'node:timers';
import { Word } from '../protocol.js';

/** Microseconds on the clock that all threads share. */
export const now = () => Number(process.hrtime.bigint()) / 1000;

/** A nap is this share of the time waited so far, or of the work in flight, so it adds little to any wait. */
const NAP_SHARE = 1 / 12;
const MIN_NAP_MS = 0.005;
const MAX_NAP_MS = 4;

/**
 * While it has a promise pending, Dawn polls through the global `setImmediate`, which would take a whole core from the
 * CPU workers. This puts a nap before each poll, which a request from the host cuts short.
 */
export class Pacer {
  /** The predicted microseconds of the work in flight, as far as they are known. */
  expectedUs = 0;
  #requests = 0;
  #activeAt = 0;

  constructor(private readonly words: Int32Array) {
    const paced = (poll: () => void) =>
      setImmediate(() => {
        this.#nap();
        poll();
      });
    Object.assign(globalThis, { setImmediate: paced });
  }

  /** Whether the host has sent a request that has not arrived yet. */
  get expecting(): boolean {
    // The host counts a request just after posting it, so its count may briefly be the lower.
    return ((Atomics.load(this.words, Word.Requests) - this.#requests) | 0) > 0;
  }

  received(): void {
    this.#requests = (this.#requests + 1) | 0;
    this.active();
  }

  /** Something has begun or ended, so more may end soon. */
  active(): void {
    this.#activeAt = performance.now();
  }

  #nap(): void {
    const wait = Math.max(performance.now() - this.#activeAt, this.expectedUs / 1000);
    const ms = Math.min(MAX_NAP_MS, wait * NAP_SHARE);
    if (ms >= MIN_NAP_MS) Atomics.wait(this.words, Word.Requests, this.#requests, ms);
  }
}
