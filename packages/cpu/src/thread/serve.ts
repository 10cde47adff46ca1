import type { ThreadSetup } from '../messages.js';
import { writeOutputDirectly } from './output.js';
import { Runner } from './runner.js';

let runner: Runner;

/** The Piscina task. The first call sets the thread up, and each later one serves the lane until it has been idle a while. */
export default async function serve(setup: ThreadSetup | null): Promise<void> {
  if (setup !== null) {
    Reflect.set(globalThis, Symbol.for('orrery.worker'), true);
    writeOutputDirectly();
    runner = new Runner(setup);
    return;
  }
  for (let pending; (pending = runner.run()) !== undefined;) await pending;
}
