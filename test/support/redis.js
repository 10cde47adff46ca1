// Real Redis servers and real nodes, on loopback, for tests and benchmarks. Whatever starts here ends with this process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Redis } from 'ioredis';
import { hasProgram, need } from './needs.js';

export const hasRedis = need('redis-server', hasProgram('redis-server'));
export const cli = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

/** Polls until `check` gives something truthy, and gives that. */
export async function until(check, ms = 40_000) {
  for (const deadline = Date.now() + ms; Date.now() < deadline; await sleep(10)) {
    const found = await check();
    if (found) return found;
  }
  throw new Error(`This never came true: ${check}`);
}

/** Starts a program, and resolves once it has printed `ready`. */
async function launch(program, args, ready, env) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  children.add(child);
  const started = {
    output: '',
    exited: once(child, 'close').finally(() => children.delete(child)),
    signal: (name) => child.kill(name),
    async stop() {
      child.kill('SIGKILL');
      await started.exited;
    },
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (started.output += text));
  await until(() => {
    if (!children.has(child)) throw new Error(`${program} ended:\n${started.output}`);
    return started.output.includes(ready);
  });
  return started;
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** `args` are further options of redis-server. It saves only when told to, so `restart` loses all but what was saved. */
export async function startRedis({ args = [], password } = {}) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'orrery-redis-'));
  const all = ['--bind', '127.0.0.1', '--port', port, '--dir', folder, '--save', '', '--requirepass', password ?? ''];
  const start = () => launch('redis-server', [...all, ...args], 'Ready to accept connections');
  let server = await start();
  const client = new Redis({ host: '127.0.0.1', port, password, maxRetriesPerRequest: null, retryStrategy: () => 20 });
  // Tests take the server away on purpose.
  client.on('error', () => undefined);
  return {
    port,
    client,
    url: `redis://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`,
    signal: (name) => server.signal(name),
    kill: () => server.stop(),
    async restart() {
      await server.stop();
      server = await start();
    },
    /** A number from INFO. */
    stat: async (name) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(await client.info())[1]),
    async stop() {
      client.disconnect();
      await server.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Runs `orrery worker` with one CPU thread. Each of `flags` is a flag's name and its value, or a list of values. */
export function startNode(url, flags = {}) {
  const args = Object.entries({ cpus: 1, gpus: 0, ...flags }).flatMap(([name, values]) =>
    [values].flat().map((value) => (value === true ? `--${name}` : `--${name}=${value}`)),
  );
  return launch(process.execPath, [cli, 'worker', ...args], 'is ready', { ORRERY_REDIS: url, ORRERY_HOME: '' });
}
