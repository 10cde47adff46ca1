import type { Redis } from 'ioredis';
import { bestEffort } from '../waiting.js';
import type { Connection } from './connection.js';

/** The keys that BullMQ makes for a queue used as ours are, beside one hash for each job. It gives them no expiry. */
const QUEUE_KEYS = ['id', 'meta', 'events', 'marker', 'wait', 'active', 'stalled'];
const RENEW = `local found = 0
for i = 1, #KEYS do found = found + redis.call('PEXPIRE', KEYS[i], ARGV[1]) end
return found`;
const BATCH = 1000;
const SOON_MS = 50;

/** The names of one run's keys, their expiry, and their removal. */
export class RunKeys {
  readonly prefix: string;
  /** It exists while the application does, and expires well before the other keys, so that it vouches for them. */
  readonly alive: string;
  readonly #client: Redis;
  readonly #due = new Set<string>();

  constructor(
    { server, control }: Connection,
    readonly run: string,
    readonly ttl: number,
  ) {
    this.prefix = `${server.namespace}:${run}`;
    this.alive = `${this.prefix}:alive`;
    this.#client = control;
  }

  chunk(version: string, index: number): string {
    return `${this.prefix}:data:${version}:${index}`;
  }

  /** Restarts the expiry of some keys, and counts those that exist. */
  async renew(keys: readonly string[]): Promise<number> {
    let found = 0;
    for (let at = 0; at < keys.length; at += BATCH) {
      const batch = keys.slice(at, at + BATCH);
      found += Number(await this.#client.eval(RENEW, batch.length, ...batch, this.ttl));
    }
    return found;
  }

  renewQueue(session: string, jobs: Iterable<string> = []): Promise<number> {
    return this.renew([...QUEUE_KEYS, ...jobs].map((key) => `${this.prefix}:${session}:${key}`));
  }

  /**
   * Redis drops an empty list with its expiry, so this must follow every step that may have made one anew. One renewal
   * serves all the steps of a moment.
   */
  renewQueueSoon(session: string, jobs: () => Iterable<string> = () => []): void {
    if (this.#due.has(session)) return;
    this.#due.add(session);
    const renew = () => {
      this.#due.delete(session);
      bestEffort(this.renewQueue(session, jobs()));
    };
    setTimeout(renew, SOON_MS).unref();
  }

  /** Deletes the keys of one session, or of the whole run. */
  async purge(session?: string): Promise<void> {
    const match = session === undefined ? `${this.prefix}:*` : `${this.prefix}:${session}:*`;
    for await (const keys of this.#client.scanStream({ match, count: BATCH }) as AsyncIterable<string[]>)
      if (keys.length > 0) await this.#client.unlink(keys);
  }
}
