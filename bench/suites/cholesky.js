// Tiled f32 Cholesky on 2 workers: with OpenBLAS beside StarPU, and with Orrery's own kernels beside its gemm.
import { createRuntime } from 'orrery';
import { cholesky, randomSpd } from 'orrery/linalg';
import { interleave, MissingPeer, target, time } from '../harness.js';
import { factorCheck } from '../peers/dense-checks.js';
import { orreryGemm, productProblem } from '../peers/orrery-gemm.js';
import { starpuCholesky } from '../peers/starpu-cholesky.js';

const [ORDER, TILES] = [3840, 16];

export default async function () {
  const { nativeCholesky } = await import('../../examples/native-kernels.codelets.js').catch(() => {
    throw new MissingPeer('OpenBLAS', 'apt-get install libopenblas-dev');
  });
  const [lws, eager] = [await starpuCholesky(ORDER, TILES, 'lws'), await starpuCholesky(ORDER, TILES, 'eager')];
  const rt = await createRuntime({ cpus: 2, gpus: 0 });
  const a = randomSpd(rt, ORDER, { type: 'f32' });
  const original = await a.read();
  const check = factorCheck(original);
  const factoring =
    (who, submit, triangle = 'lower') =>
    async () => {
      await a.acquire('w', ({ data }) => data.set(original));
      const ms = await time(() => {
        submit();
        return rt.wait();
      });
      await a.acquire('r', ({ data }) => check(who, data, triangle));
      return ORDER ** 3 / 3 / ms / 1e6;
    };

  const native = await interleave(
    {
      'StarPU, lws': lws,
      'StarPU, eager': eager,
      Orrery: factoring('OpenBLAS', () => nativeCholesky(rt, a, TILES), 'upper'),
    },
    // A run has only 816 tasks, so the host's code takes several to be compiled.
    { rounds: 15, warmUp: 8 },
  );
  const own = await interleave(
    {
      'gemm of order 1920': orreryGemm(rt, productProblem()),
      'cholesky, 16 x 16 tiles': factoring('Orrery', () => cholesky(rt, a, { tile: ORDER / TILES })),
      'cholesky, default tiles': factoring('Orrery', () => cholesky(rt, a)),
    },
    { rounds: 7 },
  );
  await rt.close();

  const best = Math.max(native['StarPU, lws'].median, native['StarPU, eager'].median);
  const share = own['cholesky, 16 x 16 tiles'].median / own['gemm of order 1920'].median;
  return [
    {
      work: `f32 Cholesky of order ${ORDER} in ${TILES} x ${TILES} tiles, with OpenBLAS`,
      unit: 'GFlop/s',
      figures: native,
      targets: [target('Orrery over the better StarPU', native.Orrery.median / best, { atLeast: 1 })],
    },
    {
      work: `f32 Cholesky of order ${ORDER}, with Orrery's kernels`,
      unit: 'GFlop/s',
      figures: own,
      targets: [target('Cholesky in 16 x 16 tiles over gemm', share, { atLeast: 0.85 })],
    },
  ];
}
