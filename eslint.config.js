import { readdirSync, readFileSync } from 'node:fs';
import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';

const forbid = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });

/** Imports point one way: a package may import only the workspace packages that its manifest lists. */
const layers = readdirSync(new URL('packages', import.meta.url)).map((folder) => {
  const manifest = JSON.parse(readFileSync(new URL(`packages/${folder}/package.json`, import.meta.url), 'utf8'));
  const allowed = Object.keys(manifest.dependencies ?? {});
  const others = allowed.map((name) => `(?!${name}(/|$))`).join('');
  const patterns = [
    { regex: `^${others}(@orrery/|orrery(/|$))`, message: `${folder} may import only: ${allowed.join(', ')}.` },
    { regex: '^\\.\\./.*/(src|dist)/', message: 'Import another package by its name.' },
  ];
  if (folder === 'core')
    patterns.push({ regex: '^node:(?!util$)', message: 'The core has no threads, files or clock.' });
  return { files: [`packages/${folder}/src/**/*.ts`], ignores: ['**/*.test.ts'], rules: forbid(...patterns) };
});

export default ts.config(
  { ignores: ['**/dist/', '.cache/', '.turbo/'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: ['error', 'smart'],
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', varsIgnorePattern: '^_' }],
    },
  },
  ...layers,
  {
    files: ['test/**', 'examples/**', 'bench/**'],
    rules: forbid({ regex: '^@orrery/|/packages/', message: 'Use the public entry points, as users do.' }),
  },
);
