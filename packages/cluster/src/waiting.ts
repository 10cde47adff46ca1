/** Microseconds, for lengths of time only. */
export const micros = (): number => performance.now() * 1000;

/** Waits for work that an absent Redis would hold up for ever, but no longer than `ms`, and ignores how it ends. */
export async function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([Promise.allSettled([work]), new Promise((resolve) => (timer = setTimeout(resolve, ms)))]);
  clearTimeout(timer);
}

/** Like `Promise.all`, but it rejects only once all have ended, so that none still writes to memory that is then freed. */
export async function allEnded<T>(work: readonly (Promise<T> | T)[]): Promise<T[]> {
  return (await Promise.allSettled(work)).map((each) => {
    if (each.status === 'rejected') throw each.reason;
    return each.value;
  });
}

/** For a command whose failure something else notices or makes good: a lease, an expiry, or the next tick. */
export function bestEffort(work: Promise<unknown>): void {
  work.catch(() => undefined);
}
