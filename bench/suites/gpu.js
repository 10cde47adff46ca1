// A chain of small tasks on one device, beside Dawn code that records them all into one pass.
import { codelet, createRuntime, vector } from 'orrery';
import { interleave, MissingPeer, target, time } from '../harness.js';
import { dawnChain } from '../peers/dawn-chain.js';

const TASKS = 1000;
const LENGTH = 256;
const body = 'x[i] = 3u * x[i] + args.k + i;';
const step = codelet({
  name: 'step',
  data: { x: vector('u32', 'rw') },
  args: { k: 'u32' },
  webgpu: { each: 'x', body },
});

const expected = new Uint32Array(LENGTH);
for (let k = 0; k < TASKS; k++) expected.forEach((value, i) => (expected[i] = Math.imul(3, value) + k + i));

/** Times a run from zeros on the host to the result on the host. */
const checked = (name, run) => async () => {
  let result;
  const ms = await time(async () => (result = await run()));
  if (!expected.every((value, i) => value === result[i])) throw new Error(`${name} gave a wrong result.`);
  return ms;
};

export default async function () {
  const rt = await createRuntime({ cpus: 2, softwareGpu: true });
  const adapter = rt.webgpu.adapters.find(({ workers }) => workers.length > 0);
  if (adapter === undefined) {
    await rt.close();
    throw new MissingPeer('A WebGPU adapter', 'npm install (on Linux x64), then run through npm run bench');
  }
  const orrery = async () => {
    const x = rt.vector('u32', LENGTH);
    for (let k = 0; k < TASKS; k++) rt.submit(step, { x }, { k });
    const result = await x.read();
    x.dispose();
    return result;
  };
  const dawn = await dawnChain(adapter, { body, tasks: TASKS, length: LENGTH });
  const contestants = { Orrery: checked('Orrery', orrery), 'hand-written Dawn': checked('Dawn', dawn.run) };
  const figures = await interleave(contestants, { warmUp: 10, rounds: 31 });
  dawn.close();
  await rt.close();
  const ratio = figures.Orrery.median / figures['hand-written Dawn'].median;
  const targets = [target('time over hand-written Dawn', ratio, { atMost: 1.5 })];
  return [{ work: `${TASKS} dependent tasks of ${LENGTH} elements on ${adapter.name}`, unit: 'ms', figures, targets }];
}
