import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { runNode } from './support/child.js';

const path = (file) => fileURLToPath(new URL(file, import.meta.url));

test('types are inferred from codelets and handles, and mistakes are compile errors', async () => {
  const result = await runNode([path('../node_modules/typescript/bin/tsc'), '-p', path('types')]);
  expect(result).toMatchObject({ stdout: '', code: 0 });
});
