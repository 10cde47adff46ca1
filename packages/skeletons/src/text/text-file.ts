import { randomUUID } from 'node:crypto';
import { readFile, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { invalid, messageOf, OrreryError } from '@orrery/core/errors';

const MAX_BYTES = 500 * 2 ** 20;

export type Path = string | URL;

function checkPath(path: Path): void {
  if (typeof path !== 'string' && !(path instanceof URL)) throw invalid('The path', 'a string or a URL', path);
}

const failure = (verb: string, path: Path, cause: unknown) =>
  new OrreryError('ERR_ORRERY_FILE', `cannot ${verb} ${path}: ${messageOf(cause)}`, { cause });

/** UTF-16 is known by its mark, or else by the zero bytes of its ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? 'utf-16be' : 'utf-8';
}

export async function readText(path: Path): Promise<string> {
  checkPath(path);
  const fail = (cause: unknown) => Promise.reject(failure('read', path, cause));
  if ((await stat(path).catch(fail)).size > MAX_BYTES) {
    throw new OrreryError('ERR_ORRERY_TOO_LARGE', `${path} is over 500 MiB of text. Keep data of that size in binary.`);
  }
  const bytes = await readFile(path).catch(fail);
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

/** Writes some text. A file that exists is replaced only once all of the new one is there. */
export async function writeText(path: Path, chunks: Iterable<string>): Promise<void> {
  checkPath(path);
  const existing = await stat(path).catch(() => undefined);
  const target = existing?.isFile() ? await realpath(path) : undefined;
  const spare = target && `${target}.${randomUUID()}`;
  try {
    await writeFile(spare ?? path, chunks, { mode: existing?.mode });
    if (spare) await rename(spare, target);
  } catch (cause) {
    if (spare) await rm(spare, { force: true });
    throw failure('write', path, cause);
  }
}
