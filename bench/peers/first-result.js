// Prints the milliseconds that a fresh process takes to import a library, and from there to a first result on a thread.
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';

/** Piscina's task. */
export default function double(n) {
  return 2 * n;
}

const contestants = {
  async orrery(options) {
    const { codelet, createRuntime } = await import('orrery');
    const task = codelet({ name: 'double', args: { n: 'f64' }, cpu: (_, { n }) => 2 * n });
    return async () => (await createRuntime(JSON.parse(options))).submit(task, {}, { n: 21 });
  },
  async piscina() {
    const { Piscina } = await import('piscina');
    return () => new Piscina({ filename: fileURLToPath(import.meta.url) }).run(21);
  },
};

if (isMainThread) {
  const start = performance.now();
  const run = await contestants[process.argv[2]](process.argv[3]);
  const imported = performance.now();
  const result = await run();
  console.log(JSON.stringify({ result, importMs: imported - start, firstMs: performance.now() - imported }));
}
