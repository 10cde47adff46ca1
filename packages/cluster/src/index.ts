export { cluster } from './cluster.js';
export type { ClusterOptions } from './options.js';
