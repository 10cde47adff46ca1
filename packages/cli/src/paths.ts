import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { messageOf, OrreryError } from '@orrery/core/errors';

/**
 * Where the user typed the command. `npm start` runs it in the package's folder, and keeps the user's in INIT_CWD.
 * Other scripts, and programs that have changed folder since, mean their own.
 */
function typedIn(): string {
  const { INIT_CWD, npm_lifecycle_event: script, npm_package_json: manifest } = process.env;
  const moved = manifest !== undefined && dirname(manifest) !== process.cwd();
  return script === 'start' && INIT_CWD && !moved ? INIT_CWD : process.cwd();
}

/** The absolute form of a path from the command line. */
export const inputPath = (path: string): string => resolve(typedIn(), path);

/** Like `inputPath`, for a file that must be there. */
export function existingPath(path: string): string {
  const full = inputPath(path);
  if (!existsSync(full)) throw new OrreryError('ERR_ORRERY_FILE', `there is no file ${full}. Check the path.`);
  return full;
}

/** Writes a file and its folders, and gives its absolute path. */
export async function writeOutput(path: string, content: string | Iterable<string>): Promise<string> {
  const full = inputPath(path);
  try {
    await mkdir(dirname(full), { recursive: true });
    await writeFile(full, content);
  } catch (cause) {
    throw new OrreryError('ERR_ORRERY_FILE', `cannot write ${full}: ${messageOf(cause)}`, { cause });
  }
  return full;
}

/** Refuses an output that would replace the input. */
export function checkNotInput(input: string, ...outputs: (string | undefined)[]): void {
  if (!outputs.some((path) => path !== undefined && inputPath(path) === input)) return;
  throw new OrreryError('ERR_ORRERY_FILE', `${input} is the input. Write to another file.`);
}
