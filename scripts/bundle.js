// Builds the package in the current folder as a few files, one for each export. Node takes about a millisecond over
// each module, so the packages that every `import 'orrery'` loads are not shipped file by file.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));

// Chunks are named by their content, so old ones would pile up.
for (const file of readdirSync('dist')) if (file.startsWith('chunk-')) rmSync(`dist/${file}`);

await build({
  entryPoints: Object.values(exports).map((file) => file.replace('dist', 'src').replace(/js$/, 'ts')),
  outbase: 'src',
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  // Errors name the classes of wrong values.
  keepNames: true,
});
