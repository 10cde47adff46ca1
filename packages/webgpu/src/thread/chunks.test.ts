import { box, overlap, totalVolume, volume, subtract } from '@orrery/core/box';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chunksOf } from './chunks.js';

test('chunks keep within the limit, and cover their box exactly once', () => {
  const size = fc.integer({ min: 1, max: 6 });
  const property = fc.property(size, size, size, fc.integer({ min: 1, max: 90 }), (depth, rows, cols, limit) => {
    const whole = box(1, 1 + depth, 2, 2 + rows, 3, 3 + cols);
    const chunks = [...chunksOf(whole, limit)];
    expect(Math.max(...chunks.map(volume))).toBeLessThanOrEqual(limit);
    expect(totalVolume(chunks)).toBe(volume(whole));
    expect(subtract(chunks, whole)).toEqual([]);
    expect(chunks.some((a, i) => chunks.slice(0, i).some((b) => overlap(a, b)))).toBe(false);
  });
  fc.assert(property, { seed: 1 });
});
