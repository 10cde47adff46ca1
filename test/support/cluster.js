import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cluster } from 'orrery/cluster';
import { onTestFinished } from 'vitest';
import { until } from './redis.js';
import { open } from './runtime.js';

/** The files that test nodes are started with. */
export const modules = ['./cluster.codelets.js', './programs.codelets.js'].map((file) =>
  fileURLToPath(new URL(file, import.meta.url)),
);

/** A runtime with no workers of its own, which closes itself when the test ends. */
export const openCluster = (redis, options, rest) => open({ cpus: 0, remote: cluster({ redis, ...options }), ...rest });

/** Awaits a server or node, and stops it when the test ends. */
export async function forTest(starting) {
  const started = await starting;
  onTestFinished(() => started.stop());
  return started;
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'orrery-cluster-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Holds `held` tasks back in other processes, and tells what they did. Submit them with `gate.args`. */
export function fileGate() {
  const file = join(temporaryFolder(), 'gate');
  writeFileSync(file, '');
  const count = (word) => readFileSync(file, 'utf8').split(word).length - 1;
  return {
    args: { file },
    count,
    reached: (times = 1) => until(() => count('start') >= times),
    open: () => writeFileSync(`${file}.open`, ''),
  };
}

export const workerOn = (rt, node) => rt.workers.find(({ name }) => name.startsWith(`${node} `));
export const runKeys = (redis) => redis.client.keys('*run-*');
