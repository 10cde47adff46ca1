// Installs the package in empty projects outside the checkout, and uses it there. With --git, from a git URL too.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { softwareGpuEnvironment } from './swiftshader.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'orrery-package-'));
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const softwareGpu = softwareGpuEnvironment();
const env = { ...process.env, ...softwareGpu, ORRERY_HOME: '' };
const shell = process.platform === 'win32';
const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, env, shell, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

function tryOut(name, source, { optional }) {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), JSON.stringify({ name: 'user', type: 'module' }));
  run(
    project,
    'npm',
    'install',
    '--prefer-offline',
    '--loglevel=error',
    source,
    `@types/node@${manifest.devDependencies['@types/node']}`,
    ...(optional ? [] : ['--omit=optional']),
  );
  assert.equal(existsSync(join(project, 'node_modules/webgpu')), optional);
  assert.ok(!existsSync(join(project, 'node_modules/bullmq')));

  for (const entry of Object.keys(manifest.exports).filter((path) => !path.endsWith('.json'))) {
    run(project, 'node', '--input-type=module', '-e', `import '${entry.replace('.', 'orrery')}'`);
  }
  cpSync(join(root, 'test/types'), join(project, 'types'), { recursive: true });
  run(project, 'node', join(root, 'node_modules/typescript/bin/tsc'), '-p', 'types');
  const orrery = (...args) => run(project, 'npx', '--no', '--', 'orrery', ...args);
  assert.equal(orrery('--version').trim(), manifest.version);
  for (const example of ['solver', 'maximum-segment-sum']) orrery('example', example);
  const { workers } = JSON.parse(orrery('info', '--json', '--software-gpu'));
  if (!optional || softwareGpu.VK_ICD_FILENAMES)
    assert.equal(
      workers.some(({ kind }) => kind === 'webgpu'),
      optional,
    );
  console.log(`${name}: works`);
}

try {
  run(root, 'npm', 'pack', '--loglevel=error', '--pack-destination', scratch);
  const tarball = join(scratch, readdirSync(scratch)[0]);
  console.log(run(root, 'npx', '--no', '--', 'publint', '--strict', tarball));
  console.log(run(root, 'npx', '--no', '--', 'attw', '--profile=esm-only', '--format=ascii', tarball));
  tryOut('tarball', tarball, { optional: true });
  tryOut('tarball-without-optional', tarball, { optional: false });
  if (process.argv.includes('--git')) tryOut('git', `git+${pathToFileURL(root)}`, { optional: true });
} catch (error) {
  console.error(error.stdout || error);
  process.exitCode = 1;
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
