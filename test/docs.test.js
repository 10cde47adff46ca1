// Every example, and every `js` block of the manual, is type-checked and run.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { runNode } from './support/child.js';
import { need } from './support/needs.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const folder = join(root, '.cache/docs');
const list = (path, pattern) =>
  readdirSync(join(root, path), { recursive: true })
    .filter((file) => pattern.test(file))
    .map((file) => join(path, file));
const read = (file) => readFileSync(join(root, file), 'utf8');

const pages = ['README.md', 'CONTRIBUTING.md', ...list('docs', /\.md$/)];
const examples = list('examples', /^[\w-]+\.js$/);

rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });
const blocks = pages.flatMap((page) =>
  [...read(page).matchAll(/^```js\n(.*?)^```$/gms)].map(([, code], i) => {
    const file = join(folder, `${page.replace(/\W/g, '-')}-${i + 1}.js`);
    writeFileSync(file, `${code}\nexport {};\n`);
    return relative(root, file);
  }),
);

test('they type-check against the published types', async () => {
  const compilerOptions = {
    checkJs: true,
    noEmit: true,
    strict: true,
    noImplicitAny: false,
    skipLibCheck: true,
    module: 'NodeNext',
    target: 'ESNext',
    lib: ['ESNext'],
    types: ['node'],
  };
  const files = [...blocks, ...examples].map((file) => join(root, file));
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  expect(await runNode([join(root, 'node_modules/typescript/bin/tsc'), '-p', folder])).toMatchObject({
    stdout: '',
    code: 0,
  });
});

const hasOpenBlas = need(
  'OpenBLAS',
  await import('koffi').then(({ default: koffi }) => koffi.load('libopenblas.so.0')).then(Boolean, () => false),
);

test.for([...examples, ...blocks])('%s runs', async (file, { skip }) => {
  skip(file.includes('native-kernels') && !hasOpenBlas, 'OpenBLAS is not installed');
  const { code, stderr } = await runNode([join(root, file)], { cwd: folder });
  expect(code, stderr).toBe(0);
});

test('every link between pages leads somewhere', () => {
  const broken = pages.flatMap((page) =>
    [
      ...read(page)
        .replace(/```.*?```|`.*?`/gs, '')
        .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ]
      .filter(([, file, anchor]) => {
        try {
          const text = read(file ? join(page, '..', file) : page);
          const anchors = [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
            title
              .toLowerCase()
              .replace(/[^\w -]/g, '')
              .replaceAll(' ', '-'),
          );
          return anchor !== undefined && !anchors.includes(anchor);
        } catch {
          return true;
        }
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test('the manual lists exactly the error codes that the source uses', () => {
  const codes = (text) => [...new Set(text.match(/ERR_ORRERY_[A-Z_]+/g))].sort();
  const sources = readdirSync(join(root, 'packages')).flatMap((name) =>
    list(`packages/${name}/src`, /(?<!\.test)\.ts$/),
  );
  expect(codes(read('docs/errors.md'))).toEqual(codes(sources.map(read).join('\n')));
});
