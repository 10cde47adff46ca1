// Runs the `orrery` command, for the tests that read these traces and for those of its other subcommands.
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { repository, runNode } from '../../support/child.js';

export const bin = join(repository, 'dist/cli.js');

export const orrery = (args, options) => runNode([bin, ...args], options);

/** The result of a command that must succeed. */
export async function orreryJson(args, options) {
  const { code, stdout, stderr } = await orrery([...args, '--json'], options);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Checks that a command fails with a plain message, and no stack. */
export async function refused(args, code, message, options) {
  const result = await orrery(args, options);
  expect(result.stderr).toMatch(message);
  expect(result.stderr).not.toMatch(/^\s+at /m);
  expect(result).toMatchObject({ code, stdout: '' });
}

/** Gives paths in a folder that lasts as long as the test file. */
export function scratch() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'orrery-test-')));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name = '') => join(folder, name);
}
