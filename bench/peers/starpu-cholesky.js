import { existsSync, readdirSync } from 'node:fs';
import { MissingPeer } from '../harness.js';
import { launch } from './launcher.js';
import { starpuEnvironment } from './starpu.js';

/** Returns a contestant that gives the GFlop/s of StarPU's own tiled Cholesky, on 2 workers under one of its policies. */
export async function starpuCholesky(order, tiles, policy) {
  const folders = existsSync('/usr/lib') ? readdirSync('/usr/lib') : [];
  const program = folders.map((folder) => `/usr/lib/${folder}/starpu/examples/cholesky_implicit`).find(existsSync);
  if (program === undefined) throw new MissingPeer("StarPU's cholesky_implicit", 'apt-get install starpu-examples');
  const env = { ...starpuEnvironment(policy), OPENBLAS_NUM_THREADS: '1' };
  const run = (size, ...more) => launch(program, ['-size', size, '-nblocks', tiles, ...more], { env, timeout: 60_000 });
  // Its check, which aborts on a wrong factor, is far slower than the factorisation, so it is made once at a small size.
  await run(30 * tiles, '-check');
  return async () => {
    const stdout = await run(order);
    const rate = Number(stdout.match(new RegExp(`^${order}\\s+\\S+\\s+([\\d.]+)`, 'm'))?.[1]);
    if (!(rate > 0)) throw new Error(`cholesky_implicit printed no rate: ${stdout}`);
    return rate;
  };
}
