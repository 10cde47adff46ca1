import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { sep } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { makeProject } from './fixtures/toolchain/project.js';
import { findNode24, repository, runNode } from './support/child.js';

const node24 = findNode24();
const [tsc, tsx, vitest] = ['typescript/bin/tsc', 'tsx/dist/cli.mjs', 'vitest/vitest.mjs'].map(
  (file) => `${repository}node_modules/${file}`,
);
const results = ['a/b', 'd41d', 1, '0,9,36'];
const clean = (stdout) => ({ code: 0, signal: null, stdout, stderr: '' });
const ran = (...values) => clean(`started\n${JSON.stringify(values)}\n`);
const mainRan = ran(...results, 7);

// Neither has tsx, so nothing can lean on it unnoticed.
const project = makeProject(['@types']);
const withVitest = makeProject(['vitest']);
const withTsx = makeProject(['tsx']);
afterAll(() => [project, withVitest, withTsx].forEach(({ root }) => rmSync(root, { recursive: true })));

const run = (args, options) => runNode(args, { cwd: project.root, ...options });
const program = (imports, others) =>
  `${imports}; console.log('started'); check(${others}).then((results) => console.log(JSON.stringify(results)));`;
const lastResult = ({ stdout }) => JSON.parse(stdout.split('\n')[1]).at(-1);

beforeAll(async () => {
  const flags = '--module nodenext --target es2022 --types node --skipLibCheck --rewriteRelativeImportExtensions';
  expect(await run([tsc, ...flags.split(' '), '--outDir', 'dist', 'main.ts', 'node-test.ts'])).toEqual(clean(''));
  for (const { write } of [project, withTsx])
    write('with-enums.ts', program("import { check } from './check.ts'; import { enums } from './enums.ts'", 'enums'));
});

describe('compiled by tsc', () => {
  test('the entry script runs once, however it is named', async () => {
    symlinkSync(project.path('dist/main.js'), project.path('link.js'));
    for (const entry of ['dist/main.js', 'dist/main', '.', 'link.js']) expect(await run([entry])).toEqual(mainRan);
  });

  test('with V8 flags', async () => {
    const flags = ['--max-old-space-size=512', '--expose-gc', '--stack-trace-limit=50', '--title=app', '--no-opt'];
    const env = { NODE_OPTIONS: '--max-semi-space-size=8 --enable-source-maps --unhandled-rejections=strict' };
    expect(await run([...flags, 'dist/main.js'], { env })).toEqual(mainRan);
  });

  const local = "codelet({ name: 'local', module: import.meta.url, cpu: () => 7 })";
  const source = program("import { codelet } from 'orrery'; import { check } from './dist/check.js'", local);

  test.for([process.execPath, node24])('from -e and from standard input, on %s', async (node, { skip }) => {
    skip(node === undefined);
    expect(await run(['--input-type=module', '-e', source], { node })).toEqual(mainRan);
    expect(await run(['--input-type', 'module'], { node, input: source })).toEqual(mainRan);
    expect(await run(['-e', program("const { check } = require('./dist/check.js')", '')], { node })).toEqual(
      ran(...results),
    );
  });

  test('from CommonJS, with a codelet in a CommonJS module', async () => {
    const define = (name, cpu) => `require('orrery').codelet({ name: '${name}', module: __filename, cpu: ${cpu} })`;
    project.write(
      'shared.cjs',
      `const path = require('node:path'); exports.all = [${define('shared', "() => path.extname('a.b')")}];`,
    );
    const others = `require('./shared.cjs').all[0], ${define('local', '() => 7')}`;
    project.write('main.cjs', program("const { check } = require('./dist/check.js')", others));
    expect(await run(['main.cjs'])).toEqual(ran(...results, '.b', 7));
  });

  test('under node --test, with V8 coverage', async () => {
    const { code, stdout } = await run([
      '--test',
      '--experimental-test-coverage',
      '--test-reporter=tap',
      'dist/node-test.js',
    ]);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/from a codelet[^]*# pass 1\n/)]);
  });

  test('instrumented by Istanbul', async () => {
    const instrumenter = createRequire(import.meta.url)('istanbul-lib-instrument').createInstrumenter({
      esModules: true,
    });
    for (const file of ['main.js', 'check.js', 'codelets.js', 'helper.js'])
      project.write(
        `covered/${file}`,
        instrumenter.instrumentSync(readFileSync(project.path('dist', file), 'utf8'), file),
      );
    expect(await run(['covered/main.js'])).toEqual(mainRan);
  });
});

describe.each([
  ['this Node', process.execPath],
  ['Node 24', node24],
])('on %s', (_, node) => {
  const it = test.skipIf(node === undefined);

  it('under the tsx command, installed elsewhere', async () => {
    expect(await run([tsx, 'main.ts'], { node })).toEqual(mainRan);
    expect(await run([tsx, 'with-enums.ts'], { node })).toEqual(ran(...results, 16));
  });

  it('under --import tsx', async () => {
    expect(await run(['--import', 'tsx', 'with-enums.ts'], { node, cwd: withTsx.root })).toEqual(ran(...results, 16));
  });

  it.each(['forks', 'threads'])('under Vitest, with the %s pool', async (pool) => {
    const { code, stdout, stderr } = await run([vitest, 'run', '--pool', pool], { node, cwd: withVitest.root });
    expect([code, stderr, stdout]).toEqual([0, '', expect.stringMatching(/Tests +1 passed/)]);
  });

  it('TypeScript that nothing can compile is an error that says what to do', async () => {
    const enums = "codelet({ name: 'enums', module: 'enums.ts', cpu() {} })";
    const file = project.write(
      'plain.js',
      program("import { codelet } from 'orrery'; import { check } from './dist/check.js'", enums),
    );
    expect(lastResult(await run([file], { node }))).toMatch(/LOAD_FAILED.*enums\.ts[^]*compile it, or install tsx/);
  });
});

describe.skipIf(!node24)("Node 24's type stripping", () => {
  test('a program', async () => {
    expect(await run(['main.ts'], { node: node24 })).toEqual(mainRan);
  });

  test('node --test', async () => {
    const { code, stdout } = await run(['--test', '--test-reporter=tap', 'node-test.ts'], { node: node24 });
    expect([code, stdout]).toEqual([0, expect.stringMatching(/from a codelet[^]*# pass 1\n/)]);
  });
});

describe('bundled by esbuild', () => {
  const bundle = async (outdir, entryPoints, options) => {
    const common = { bundle: true, format: 'esm', platform: 'node', external: ['orrery'], absWorkingDir: project.root };
    await build({ ...common, entryPoints, outdir, ...options });
    return run([`${outdir}/main.js`]);
  };

  test.each([false, true])('with the codelets as a second entry point (minified: %s)', async (minify) => {
    expect(await bundle(`split-${minify}`, ['main.ts', 'codelets.ts'], { minify, splitting: true })).toEqual(mainRan);
  });

  test.each([false, true])('into one file (minified: %s)', async (minify) => {
    expect(await bundle(`one-${minify}`, ['main.ts'], { minify })).toEqual(mainRan);
  });

  test('helpers that a build adds to an inline codelet are named, with the cure', async () => {
    const first = async (...args) => JSON.parse((await bundle(...args)).stdout.split('\n')[1])[0];
    expect(await first('old', ['main.ts'], { supported: { 'async-await': false } })).toMatch(/"__async".*ES2022/);
    expect(await first('named', ['main.ts'], { minify: true, keepNames: true })).toMatch(/FREE_VARIABLE.*keepNames/);
  });
});

test('codelets of the entry script get the declarations that they reach, unless the rest of it may change those', async () => {
  const { stdout, stderr } = await runNode(['test/fixtures/toolchain/script.js', 'an argument']);
  const refused = (variable) =>
    expect.stringMatching(new RegExp(`FREE_VARIABLE.*value of "${variable}".*a file of its own`));
  const [started, outcomes] = stdout.split('\n');
  expect([started, stderr]).toEqual(['started', '']);
  expect(JSON.parse(outcomes)).toEqual({
    constants: 19,
    functions: [true, 8],
    imports: { slash: sep, same: true },
    live: 1,
    meta: 'script.js',
    twice: 16,
    thrice: 24,
    shadows: [9],
    late: refused('late'),
    filled: refused('filled'),
    hidden: refused('remember'),
    tagged: refused('tagged'),
    argument: refused('argument'),
    configured: refused('gain'),
    drawn: refused('drawn'),
    enclosed: refused('SIZE'),
  });
});

test('a module that creates a runtime, and a function with no source, say what to change', async () => {
  project.write(
    'app.js',
    `
    import { codelet } from 'orrery';
    import { check } from './dist/check.js';
    export const own = codelet({ name: 'own', module: import.meta.url, cpu() {} });
    console.log(JSON.stringify((await check(own, codelet({ name: 'bound', cpu: Math.random }))).slice(-2)));`,
  );
  const [own, bound] = JSON.parse((await run([project.write('bin.js', "import './app.js';")])).stdout);
  expect(own).toMatch(/"own".*a file that does not create the runtime/);
  expect(bound).toMatch(/"bound" cannot be sent.*module: import\.meta\.url/);
});
