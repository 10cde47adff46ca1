// Every codelet of the package, for the nodes of a cluster to load.
export { denseCodelets } from './dense.js';
export { sparseCodelets, surveyCsr } from './sparse.js';
export { tileCodelets } from './tiles.js';
