// Runs `node ARGUMENTS` once the checkout is installed and built, with a software GPU on offer.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { softwareGpuEnvironment } from './swiftshader.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const modified = (file) => statSync(join(root, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(step, ...args) {
  console.error(`${step}...`);
  const env = { ...process.env, TURBO_TELEMETRY_DISABLED: '1' };
  const result = spawnSync('npm', args, { cwd: root, env, encoding: 'utf8', shell: process.platform === 'win32' });
  if (result.status === 0) return;
  console.error(result.error?.message ?? result.stdout + result.stderr);
  process.exit(result.status ?? 1);
}

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  npm('Installing', 'ci', '--include=dev', '--ignore-scripts');
}
npm('Building', 'run', 'build');

const { status } = spawnSync(process.execPath, process.argv.slice(2), {
  stdio: 'inherit',
  env: { ...process.env, ...softwareGpuEnvironment() },
});
process.exit(status ?? 1);
