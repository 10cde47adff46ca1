export { Matrix } from './containers/matrix.js';
export type { SparseLine } from './containers/sparse-entries.js';
export { SparseMatrix, type SparseRow } from './containers/sparse-matrix.js';
export { Vector } from './containers/vector.js';
export { farm } from './farm.js';
export type { Distribution, Edge, Element, Explained, Operator, Options, Placement, Type } from './types.js';
