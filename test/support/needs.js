import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** For `test.skipIf(!x)`: a missing facility is a visible skip, but a failure in CI. */
export function need(facility, present) {
  if (!present && process.env.CI) throw new Error(`CI needs ${facility}, which is missing.`);
  return present;
}

/** Whether a program is on the PATH. */
export const hasProgram = (name) => spawnSync(name, ['--version']).error === undefined;

const data = new URL('../../../shared/data/', import.meta.url);

/** Reference data lies beside the checkout, and tests that read it skip without it. */
export const hasReferenceData = existsSync(data);
export const referenceData = (file) => fileURLToPath(new URL(file, data));
