import { execFileSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Writes an R-MAT pattern with quadrant odds .57 .19 .19 .05, unsorted and with its repeats, as generators do. */
function writeRmat(path, scale, entries) {
  const file = openSync(path, 'w');
  writeSync(file, `%%MatrixMarket matrix coordinate pattern general\n${2 ** scale} ${2 ** scale} ${entries}\n`);
  const quadrants = new Uint8Array(2 ** 16)
    .fill(1, 0.57 * 2 ** 16)
    .fill(2, 0.76 * 2 ** 16)
    .fill(3, 0.95 * 2 ** 16);
  const bytes = Buffer.alloc(1 << 20);
  // The buffer fills from its end, since digits come last first.
  let at = bytes.length;
  const prepend = (index, separator) => {
    bytes[--at] = separator;
    for (let rest = index + 1; rest > 0; rest = (rest / 10) | 0) bytes[--at] = 48 + (rest % 10);
  };
  for (let left = entries, state = 0x2545f491; left > 0; left--) {
    let row = 0;
    let col = 0;
    for (let bit = 0; bit < scale; bit++) {
      state ^= state << 13;
      state ^= state >>> 17;
      state ^= state << 5;
      row = (row << 1) | (quadrants[state >>> 16] >> 1);
      col = (col << 1) | (quadrants[state >>> 16] & 1);
    }
    prepend(col, 10);
    prepend(row, 32);
    if (at > 32 && left > 1) continue;
    writeSync(file, bytes, at);
    at = bytes.length;
  }
  closeSync(file);
}

/** Reads an R-MAT file and cuts it into 32 x 32 tiles, `rounds` times, each in a fresh process. */
export function readAndCut(scale, entries, rounds) {
  const folder = mkdtempSync(join(tmpdir(), 'orrery-rmat-'));
  try {
    const path = join(folder, 'rmat.mtx');
    writeRmat(path, scale, entries);
    const args = [fileURLToPath(new URL('read-and-cut.js', import.meta.url)), path, String(entries)];
    return Array.from({ length: rounds }, () => JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' })));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
