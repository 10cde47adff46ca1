// Starts programs from a process of its own. A fork write-protects every page of the process that makes it, so a
// benchmark that started its peer itself would pay for that in page faults on its next turn.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const file = fileURLToPath(import.meta.url);
let launcher;

/** Runs a program with the options of `execFileSync`, and gives its output. Await each call before the next. */
export async function launch(program, args, options) {
  launcher ??= fork(file, { execArgv: [], serialization: 'advanced' });
  launcher.send([program, args.map(String), { ...options, encoding: 'utf8', stdio: 'pipe' }]);
  const [{ output, failure }] = await once(launcher, 'message');
  if (failure) throw new Error(failure);
  return output;
}

if (process.argv[1] === file) {
  process.on('message', (call) => {
    try {
      process.send({ output: execFileSync(...call) });
    } catch (error) {
      process.send({ failure: error.message });
    }
  });
}
