// Once calibrated, heft should give a very slow device so little that its presence costs almost nothing.
import { createRuntime } from 'orrery';
import { randomSpd, solve } from 'orrery/linalg';
import { interleave, MissingPeer, target, time } from '../harness.js';
import { solutionCheck } from '../peers/dense-checks.js';

const ORDER = 2880;

async function solving(rt) {
  const a = randomSpd(rt, ORDER);
  const b = new Float64Array(ORDER).fill(1);
  const check = solutionCheck(await a.read(), b);
  return async () => {
    let solution;
    const ms = await time(async () => (solution = await solve(rt, a, b)));
    check('Orrery', solution.x);
    return ms;
  };
}

export default async function () {
  const mixed = await createRuntime({ cpus: 2, softwareGpu: true, scheduler: 'heft' });
  if (!mixed.workers.some(({ software }) => software)) {
    await mixed.close();
    throw new MissingPeer('SwiftShader', 'npm install (on Linux x64), then run through npm run bench');
  }
  const plain = await createRuntime({ cpus: 2, gpus: 0, scheduler: 'heft' });
  const contestants = { 'CPUs only': await solving(plain), 'CPUs and SwiftShader': await solving(mixed) };
  const figures = await interleave(contestants, { warmUp: 5, rounds: 21 });
  await Promise.all([plain.close(), mixed.close()]);
  const ratio = figures['CPUs and SwiftShader'].median / figures['CPUs only'].median;
  const targets = [target('time with SwiftShader over time without', ratio, { atMost: 1.1 })];
  return [{ work: `solve of order ${ORDER} under heft, calibrated`, unit: 'ms', figures, targets }];
}
