import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { isMainThread } from 'node:worker_threads';

/** The real path of the script that the process, or this thread, was started with. */
export function entryScript(): string | undefined {
  // Under `node -e`, the first argument is the program's own.
  if (isMainThread && process.execArgv.some((flag) => /^(-e|-p|-pe|--eval|--print)(=|$)/.test(flag))) return undefined;
  try {
    // `node app` and `node .` leave the extension, or the whole file name, for the resolver to find.
    return realpathSync(createRequire(import.meta.url).resolve(resolve(process.argv[1])));
  } catch {
    // There is none in the REPL.
    return undefined;
  }
}
