import { type Box, box, volume } from '@orrery/core/box';

/** Cuts a box into boxes of at most `limit` elements, keeping rows and planes whole where they fit. */
export function* chunksOf(whole: Box, limit: number): Generator<Box> {
  if (volume(whole) <= limit) return yield whole;
  const { z0, z1, y0, y1, x0, x1 } = whole;
  const cols = Math.min(x1 - x0, limit);
  const rows = Math.min(y1 - y0, Math.floor(limit / cols));
  const planes = Math.floor(limit / (rows * cols));
  for (let z = z0; z < z1; z += planes) {
    for (let y = y0; y < y1; y += rows) {
      for (let x = x0; x < x1; x += cols)
        yield box(z, Math.min(z + planes, z1), y, Math.min(y + rows, y1), x, Math.min(x + cols, x1));
    }
  }
}
