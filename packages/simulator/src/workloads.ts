import { checkOptions, wholeNumber } from '@orrery/core';
import type { Simulation } from './scope.js';

/** What `tiledCholesky` takes. */
export interface TiledCholeskyOptions {
  /** Tiles along each side, at most 200. */
  readonly tiles: number;
  /** The order of a tile of `f32`, which decides only what transfers cost. The default is 512, so 1 MiB. */
  readonly tileSize?: number;
}

const kernel = (cpu: number, speedUp: number) => ({ cpu, webgpu: cpu / speedUp });
const costs = { potrf: kernel(1000, 2), trsm: kernel(3000, 11), syrk: kernel(3000, 26), gemm: kernel(6000, 29) };

/**
 * A standard test of heterogeneous scheduling. `potrf`, `trsm`, `syrk` and `gemm` take 1, 3, 3 and 6 ms on a CPU worker,
 * and a GPU is 2, 11, 26 and 29 times as fast. It sets no priorities.
 */
export function tiledCholesky(options: TiledCholeskyOptions): (simulation: Simulation) => void {
  checkOptions('tiledCholesky()', options ?? null, ['tiles', 'tileSize']);
  const n = wholeNumber('The option "tiles"', options.tiles, 1, 200);
  const size = wholeNumber('The option "tileSize"', options.tileSize ?? 512, 1, 8192);
  return (simulation) => {
    const a = Array.from({ length: n }, (_, i) =>
      Array.from({ length: i + 1 }, () => simulation.matrix('f32', size, size)),
    );
    const run = (codelet: keyof typeof costs, ...[updated, ...read]: (typeof a)[0]) =>
      simulation.task({
        codelet,
        costUs: costs[codelet],
        data: [[updated, 'rw'], ...read.map((tile) => [tile, 'r'] as const)],
      });
    for (let k = 0; k < n; k++) {
      run('potrf', a[k][k]);
      for (let i = k + 1; i < n; i++) run('trsm', a[i][k], a[k][k]);
      for (let i = k + 1; i < n; i++) {
        run('syrk', a[i][i], a[i][k]);
        for (let j = k + 1; j < i; j++) run('gemm', a[i][j], a[i][k], a[j][k]);
      }
    }
  };
}
