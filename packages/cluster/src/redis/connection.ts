import type * as BullMq from 'bullmq';
import type { Redis } from 'ioredis';
import { messageOf, OrreryError } from '@orrery/core/errors';
import { redisError, type Server } from './server.js';

const CONNECT_TIMEOUT_MS = 10_000;
/** A connection that has died in silence is replaced after this long. BullMQ's blocking reads take 10 s at most. */
const SOCKET_TIMEOUT_MS = 30_000;
const MAX_RETRY_DELAY_MS = 500;

export interface Connection {
  readonly server: Server;
  readonly bullmq: typeof BullMq;
  /** For BullMQ and small commands. */
  readonly control: Redis;
  /** For chunks, so that no lease waits behind them. */
  readonly bulk: Redis;
}

async function loadPeers() {
  const advice = 'Install them with: npm install bullmq@6.7 ioredis@6';
  const [bullmq, ioredis] = await Promise.all([import('bullmq'), import('ioredis')]).catch((error: unknown) => {
    const message = `a cluster needs the packages bullmq and ioredis (${messageOf(error)}). ${advice}`;
    throw new OrreryError('ERR_ORRERY_MISSING_PACKAGE', message);
  });
  if (bullmq.Relay === undefined)
    throw new OrreryError('ERR_ORRERY_MISSING_PACKAGE', `a cluster needs newer bullmq and ioredis. ${advice}`);
  return { bullmq, Redis: ioredis.Redis };
}

/** The client would retry for ever, and keep the reason to itself. */
function firstContact(client: Redis): Promise<void> {
  return new Promise<void>((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error('it does not answer')), CONNECT_TIMEOUT_MS).unref();
    // This listener stays: later errors mean an outage, which leases and timeouts deal with.
    client.on('error', reject);
    client
      .connect()
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

/** The fields of INFO that matter here. `process` changes when Redis restarts or fails over. */
export async function inspect(client: Redis) {
  const info = await client.info();
  const field = (name: string) => new RegExp(`^${name}:(.*?)\\r?$`, 'm').exec(info)?.[1];
  return {
    process: field('run_id'),
    sharded: field('cluster_enabled') === '1',
    maxBytes: Number(field('maxmemory') ?? 0),
    eviction: field('maxmemory_policy') ?? 'noeviction',
  };
}

/** Connects, or fails with the first error. From then on the clients reconnect, and send again what had no answer. */
export async function connect(server: Server): Promise<Connection> {
  const { bullmq, Redis } = await loadPeers();
  const retryStrategy = (attempts: number) => Math.min(50 * attempts, MAX_RETRY_DELAY_MS);
  const [control, bulk] = [0, 1].map(
    () =>
      new Redis({
        ...server.connection,
        lazyConnect: true,
        maxRetriesPerRequest: null,
        socketTimeout: SOCKET_TIMEOUT_MS,
        retryStrategy,
      }),
  );
  // Every session's queue listens to it.
  control.setMaxListeners(Infinity);
  try {
    await Promise.all([control, bulk].map(firstContact));
    const { sharded, maxBytes, eviction } = await inspect(control);
    if (sharded) throw new Error('it is part of a Redis Cluster. Use a single server');
    if (maxBytes > 0 && eviction !== 'noeviction')
      throw new Error(`its maxmemory-policy is ${eviction}, which would discard data and jobs. Set it to noeviction`);
    return { server, bullmq, control, bulk };
  } catch (error) {
    control.disconnect();
    bulk.disconnect();
    throw redisError(server, 'use', error);
  }
}

/** Joins BullMQ's relay, which keeps the members' leases and carries their few messages. */
export function joinRelay({ bullmq, control, server }: Connection, id: string, lease: number): BullMq.Relay {
  return new bullmq.Relay({ connection: control, prefix: server.namespace, nodeId: id, leaseDuration: lease });
}
