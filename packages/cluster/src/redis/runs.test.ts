import { box, forEachRun, hull, volume } from '@orrery/core/box';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Runs } from './runs.js';

const range = fc
  .tuple(fc.integer({ min: 0, max: 2 }), fc.integer({ min: 1, max: 4 }))
  .map(([at, size]) => [at, at + size] as const);
const boxes = fc.tuple(range, range, range).map(([z, y, x]) => box(...z, ...y, ...x));
/** Often the part itself, which is when runs merge. */
const margin = fc.option(boxes, { freq: 2 });

test('copying a box a chunk at a time equals copying it whole, in both directions', () => {
  const property = fc.property(
    boxes,
    margin,
    margin,
    fc.constantFrom(1, 2, 8),
    fc.integer({ min: 1, max: 50 }),
    (part, a, b, size, chunk) => {
      const [whole, around] = [hull(part, a ?? part), hull(part, b ?? part)];
      const version = Uint8Array.from({ length: volume(whole) * size }, (_, i) => 1 + (i % 251));
      const [place, expected] = [0, 1].map(() => new Uint8Array(8 + volume(around) * size));
      const [back, expectedBack] = [0, 1].map(() => new Uint8Array(version.length));
      forEachRun(part, whole, around, (from, to, length) => {
        const bytes = version.subarray(from * size, (from + length) * size);
        expected.set(bytes, 8 + to * size);
        expectedBack.set(bytes, from * size);
      });
      const runs = new Runs(part, whole, { buffer: place.buffer, byteOffset: 8, box: around }, size);
      for (let at = 0; at < version.length; at += chunk) {
        const needed = expectedBack.subarray(at, at + chunk);
        const found = runs.within(at, at + chunk);
        expect(found).toEqual(
          needed.some(Boolean) ? [at + needed.findIndex(Boolean), at + needed.findLastIndex(Boolean) + 1] : null,
        );
        if (found === null) continue;
        runs.copy(version.subarray(...found), found[0], 'to place');
        runs.copy(back.subarray(...found), found[0], 'from place');
      }
      expect([place, back]).toEqual([expected, expectedBack]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 400 });
});
