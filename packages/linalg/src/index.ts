export { cholesky, type CholeskyOptions } from './cholesky.js';
export { gemm, type GemmOptions } from './gemm.js';
export { randomSpd, type RandomSpdOptions } from './random-spd.js';
export { type Solution, solve, type SolveOptions } from './solver/solve.js';
export type { SolveProgress } from './solver/solver.js';
export type { MatrixData, SystemMatrix } from './solver/system.js';
export { spmv, type SpmvOptions } from './spmv.js';
