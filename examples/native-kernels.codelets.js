// The codelets of native-kernels.js: OpenBLAS, called through koffi on the runtime's own memory, with no copy.
import koffi from 'koffi';
import { codelet, filters, matrix } from 'orrery';

// Orrery's workers are the parallelism. OpenBLAS reads this when it is first loaded, which is on the main thread.
process.env.OPENBLAS_NUM_THREADS = '1';
const blas = koffi.load('libopenblas.so.0');
const sgemm = blas.func(
  'void cblas_sgemm(int, int, int, int, int, int, float, void *, int, void *, int, float, void *, int)',
);
const ssyrk = blas.func('void cblas_ssyrk(int, int, int, int, int, float, void *, int, float, void *, int)');
const strsm = blas.func('void cblas_strsm(int, int, int, int, int, int, int, float, void *, int, void *, int)');
const spotrf = blas.func('void spotrf_(const char *, int *, void *, int *, _Out_ int *)');
const [BY_ROWS, PLAIN, TRANSPOSED, LOWER, NON_UNIT, RIGHT] = [101, 111, 112, 122, 131, 142];

const [read, update] = [matrix('f32', 'r'), matrix('f32', 'rw')];
const module = import.meta.url;

export const potrf = codelet({
  name: 'blas.potrf',
  module,
  data: { a: update },
  cpu({ a }) {
    const info = [0];
    // LAPACK goes by columns, so its upper triangle is our lower one.
    spotrf('U', [a.rows], a.data, [a.stride], info);
    if (info[0] !== 0) throw new Error('The matrix is not positive definite.');
  },
});

export const trsm = codelet({
  name: 'blas.trsm',
  module,
  data: { l: read, b: update },
  cpu: ({ l, b }) =>
    strsm(BY_ROWS, RIGHT, LOWER, TRANSPOSED, NON_UNIT, b.rows, b.cols, 1, l.data, l.stride, b.data, b.stride),
});

export const syrk = codelet({
  name: 'blas.syrk',
  module,
  data: { a: read, c: update },
  cpu: ({ a, c }) => ssyrk(BY_ROWS, LOWER, PLAIN, c.rows, a.cols, -1, a.data, a.stride, 1, c.data, c.stride),
});

export const gemm = codelet({
  name: 'blas.gemm',
  module,
  data: { a: read, b: read, c: update },
  cpu: ({ a, b, c }) =>
    sgemm(
      BY_ROWS,
      PLAIN,
      TRANSPOSED,
      c.rows,
      c.cols,
      a.cols,
      -1,
      a.data,
      a.stride,
      b.data,
      b.stride,
      1,
      c.data,
      c.stride,
    ),
});

/** Submits the textbook loop over `count` x `count` tiles. The runtime finds the parallelism in it. */
export function nativeCholesky(rt, a, count) {
  const tiles = a.partition(filters.tiles(count, count));
  for (let k = 0; k < count; k++) {
    rt.submit(potrf, { a: tiles.at(k, k) }, {}, { priority: 2 });
    for (let i = k + 1; i < count; i++) rt.submit(trsm, { l: tiles.at(k, k), b: tiles.at(i, k) }, {}, { priority: 1 });
    for (let j = k + 1; j < count; j++) {
      rt.submit(syrk, { a: tiles.at(j, k), c: tiles.at(j, j) });
      for (let i = j + 1; i < count; i++) rt.submit(gemm, { a: tiles.at(i, k), b: tiles.at(j, k), c: tiles.at(i, j) });
    }
  }
  tiles.dispose();
}
