import { checkOptions, OrreryError, wholeNumber } from '@orrery/core/errors';
import { resolveServer, type ServerOptions } from './redis/server.js';

/** What `cluster` takes. Times are milliseconds. */
export interface ClusterOptions extends ServerOptions {
  /** How many nodes `createRuntime` waits for. The default is 1. */
  readonly minNodes?: number;
  /** How long it waits for them, or `Infinity`. The default is 60,000. */
  readonly joinTimeout?: number;
  /** How long Redis may be out of reach before what it holds is given up. The default is 20,000. */
  readonly outageTimeout?: number;
  /** How long the run's keys can outlive an application that dies. The default is 60,000. */
  readonly keyTtl?: number;
  /** The most bytes of handles in Redis. The default is half of its `maxmemory`, if it has one. */
  readonly maxRedisBytes?: number;
}

export const MAX_TIMER = 2 ** 31 - 1;

const known = ['redis', 'namespace', 'tls', 'minNodes', 'joinTimeout', 'outageTimeout', 'keyTtl', 'maxRedisBytes'];

export function resolveOptions(options: ClusterOptions) {
  // The usual complaint would quote the value, which may be a URL with a password.
  if (typeof options !== 'object' || options === null)
    throw new OrreryError('ERR_ORRERY_INVALID_ARGUMENT', 'cluster() takes an object: cluster({ redis: url }).');
  checkOptions('cluster()', options, known);
  const { minNodes = 1, joinTimeout = 60_000, outageTimeout = 20_000, keyTtl = 60_000, maxRedisBytes } = options;
  const number = (name: string, value: number, min: number, max?: number) =>
    wholeNumber(`The option "${name}" of cluster()`, value, min, max);
  return {
    server: resolveServer(options),
    minNodes: number('minNodes', minNodes, 0),
    joinTimeout: joinTimeout === Infinity ? Infinity : number('joinTimeout', joinTimeout, 1, MAX_TIMER),
    outageTimeout: number('outageTimeout', outageTimeout, 500, MAX_TIMER),
    keyTtl: number('keyTtl', keyTtl, 2000, MAX_TIMER),
    maxRedisBytes:
      maxRedisBytes === undefined || maxRedisBytes === Infinity
        ? maxRedisBytes
        : number('maxRedisBytes', maxRedisBytes, 1),
  };
}

export type Settings = ReturnType<typeof resolveOptions>;
