// node read-and-cut.js FILE ENTRIES: a process of its own, so that its peak memory is that of this work alone.
import assert from 'node:assert/strict';
import { readMatrixMarket, rectilinear } from 'orrery/partition';

const start = performance.now();
const matrix = await readMatrixMarket(process.argv[2]);
const { rowCuts, colCuts, maxLoad, imbalance } = rectilinear(matrix, { parts: 32, algorithm: 'nicol' });
const seconds = (performance.now() - start) / 1000;
const megabytes = (process.resourceUsage().maxRSS * 1024) / 1e6;

const stripeOf = new Uint8Array(matrix.cols);
colCuts.forEach((cut, stripe) => stripeOf.fill(stripe, cut));
const tiles = new Uint32Array(32 * 32);
let listed = 0;
for (let stripe = 0; stripe < 32; stripe++) {
  for (let k = matrix.rowPtr[rowCuts[stripe]]; k < matrix.rowPtr[rowCuts[stripe + 1]]; k++) {
    tiles[32 * stripe + stripeOf[matrix.colIndex[k]]]++;
    listed += matrix.values[k];
  }
}
assert.equal(listed, Number(process.argv[3]));
assert.equal(Math.max(...tiles), maxLoad);
console.log(JSON.stringify({ seconds, megabytes, imbalance }));
