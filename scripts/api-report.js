// Compares the public API with the reports in api/. With --update, rewrites them.
import { mkdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const root = fileURLToPath(new URL('..', import.meta.url));
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = Object.values(manifest.exports)
  .filter((file) => file.endsWith('.js'))
  .map((file) => join(root, file.replace(/js$/, 'd.ts')));
mkdirSync(join(root, 'api'), { recursive: true });

const configs = entries.map((entry) =>
  ExtractorConfig.prepare({
    packageJsonFullPath: join(root, 'package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: entry,
      bundledPackages: ['@orrery/*'],
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { module: 'NodeNext', target: 'ESNext', types: ['node'], skipLibCheck: true },
          files: entries,
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: basename(entry, '.d.ts'),
        reportFolder: join(root, 'api'),
        reportTempFolder: join(root, '.cache/api'),
      },
      messages: {
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  }),
);
const compilerState = CompilerState.create(configs[0], { additionalEntryPoints: entries });
const localBuild = process.argv.includes('--update');
const messageCallback = (message) => (message.handled = message.logLevel === 'info');
const results = configs.map((config) =>
  Extractor.invoke(config, { compilerState, localBuild, messageCallback, printApiReportDiff: !localBuild }),
);
if (!results.every(({ succeeded }) => succeeded)) {
  console.error('The public API has changed. If programs keep working, run: npm run api -- --update');
  process.exitCode = 1;
}
