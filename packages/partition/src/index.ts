export type { CsrLike, CsrMatrix } from './sparse-matrix.js';

export type { MatrixMarketSource } from './market/decode.js';
export type { MatrixMarketBanner } from './market/header.js';
export type { MatrixMarketMatrix } from './market/parser.js';
export { readMatrixMarket, type ReadMatrixMarketOptions } from './market/read.js';
export { writeMatrixMarket, type WriteMatrixMarketOptions } from './market/write.js';

export { prefixSums, type ChainLoads, type IntervalLoads } from './chain/loads.js';
export { balancedRowCuts, partition1d, probe, probeCuts } from './chain/partition.js';
export type { ChainPartition, ChainWorkers, ProbeOptions } from './chain/partition.js';
