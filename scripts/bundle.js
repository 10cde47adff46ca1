// Builds the package in the current folder as a few files, one for each export. Node takes about a millisecond over
// each module, so the packages that every `import 'orrery'` loads are not shipped file by file.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));

// Chunks are named by their content, so old ones would pile up.
for (const file of readdirSync('dist')) if (file.startsWith('chunk-')) rmSync(`dist/${file}`);

const { outputFiles } = await build({
  entryPoints: Object.values(exports).map((file) => file.replace('dist', 'src').replace(/js$/, 'ts')),
  outbase: 'src',
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  write: false,
});

for (const { path, text } of outputFiles) {
  // A class that refers to itself comes out as `_Name`, which errors would show. `keepNames` slows every closure.
  const classes = [...text.matchAll(/^var (\w+) = class _\1\b/gm)].map(([, name]) => name);
  writeFileSync(
    path,
    classes.reduce((code, name) => code.replaceAll(new RegExp(`\\b_${name}\\b`, 'g'), name), text),
  );
}
