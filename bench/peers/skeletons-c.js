import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { MissingPeer } from '../harness.js';

/** Builds and starts skeletons.c. `run(name)` gives its milliseconds and checksum. */
export function startC() {
  const folder = mkdtempSync(join(tmpdir(), 'orrery-bench-'));
  const [source, program] = [fileURLToPath(new URL('skeletons.c', import.meta.url)), join(folder, 'skeletons')];
  const built = spawnSync('gcc', ['-O3', '-march=native', '-fopenmp', source, '-o', program], { encoding: 'utf8' });
  if (built.status !== 0) {
    rmSync(folder, { recursive: true });
    throw built.error ? new MissingPeer('gcc', 'apt-get install gcc') : new Error(built.stderr);
  }
  // Threads that spin between runs would take a core from the next contestant.
  const env = { ...process.env, OMP_WAIT_POLICY: 'passive' };
  const child = spawn(program, { env, stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async run(name) {
      child.stdin.write(`${name}\n`);
      return (await lines.next()).value.split(' ').map(Number);
    },
    stop() {
      child.stdin.end();
      rmSync(folder, { recursive: true });
    },
  };
}
