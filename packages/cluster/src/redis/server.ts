import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { checkOptions, invalid, OrreryError } from '@orrery/core/errors';

/** Where a cluster meets. */
export interface ServerOptions {
  /** `redis://user:password@host:port/database`, or `rediss://` for TLS. Only the host is required. */
  readonly redis: string | URL;
  /** Starts every key, and keeps clusters on one Redis apart. The default is `orrery`. */
  readonly namespace?: string;
  /** For `rediss://`: a private authority, a client certificate, or the name to expect. */
  readonly tls?: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'passphrase' | 'servername'>;
}

export interface Server {
  /** The address without its credentials: the only form that may be printed. */
  readonly label: string;
  readonly namespace: string;
  readonly connection: {
    readonly host: string;
    readonly port: number;
    readonly db: number;
    readonly username: string | undefined;
    readonly password: string | undefined;
    readonly tls: ServerOptions['tls'];
  };
}

/** It never quotes the URL: in one that cannot be parsed, there is no telling where the password is. */
function badUrl(problem: string): OrreryError {
  const form = 'Write redis://[user:password@]host[:port][/database], or rediss:// for TLS';
  return new OrreryError(
    'ERR_ORRERY_INVALID_ARGUMENT',
    `the Redis URL ${problem}. ${form}, and percent-encode any symbols in the password.`,
  );
}

function parse(redis: unknown) {
  if (redis === undefined || redis === '') throw badUrl('is missing, and there is no default');
  try {
    const url = new URL(String(redis));
    return { url, username: decodeURIComponent(url.username), password: decodeURIComponent(url.password) };
  } catch {
    throw badUrl('cannot be parsed');
  }
}

export function resolveServer({ redis, namespace = 'orrery', tls }: ServerOptions): Server {
  const { url, username, password } = parse(redis);
  const secure = url.protocol === 'rediss:';
  if (!secure && url.protocol !== 'redis:') throw badUrl('has another scheme');
  if (url.hostname === '') throw badUrl('has no host');
  if (!/^(\/\d*)?$/.test(url.pathname + url.search + url.hash)) throw badUrl('has more than a number after its host');
  if (tls !== undefined && !secure) throw badUrl('must start with rediss:// for the TLS options to apply');
  checkOptions('"tls"', tls, ['ca', 'cert', 'key', 'passphrase', 'servername']);
  // It goes into patterns that delete keys, so it must hold no wildcard or separator.
  if (typeof namespace !== 'string' || !/^[\w-]{1,64}$/.test(namespace))
    throw invalid('The namespace', 'up to 64 letters, digits, hyphens and underscores', namespace);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return {
    label: `${url.protocol}//${url.host}${url.pathname}`,
    namespace,
    connection: {
      host,
      port: Number(url.port || 6379),
      db: Number(url.pathname.slice(1)),
      username: username || undefined,
      password: password || undefined,
      tls: secure ? { servername: isIP(host) ? undefined : host, ...tls } : undefined,
    },
  };
}

/** The error for what Redis or its client threw. It has no `cause`, as theirs carry the command, which may be AUTH. */
export function redisError({ label, connection }: Server, doing: string, thrown: unknown): OrreryError {
  if (thrown instanceof OrreryError) return thrown;
  const { message, code } = thrown as NodeJS.ErrnoException;
  const text = String(message || code).replace(/\.$/, '');
  const safe = connection.password ? text.replaceAll(connection.password, '***') : text;
  const advice = /\bOOM\b/.test(text) ? ' Raise its maxmemory, or lower maxRedisBytes.' : '';
  return new OrreryError('ERR_ORRERY_REDIS', `could not ${doing} Redis at ${label}: ${safe}.${advice}`);
}
