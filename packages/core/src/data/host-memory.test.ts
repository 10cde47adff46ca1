import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FreeList } from './free-list.js';
import { HostMemory } from './host-memory.js';

test('ranges in use never overlap, and freeing them all leaves nothing behind', () => {
  const property = fc.property(
    fc.array(fc.oneof(fc.integer({ min: 1, max: 500 }), fc.integer({ min: -20, max: -1 })), { size: 'large' }),
    (steps) => {
      const list = new FreeList(10, 5000);
      const live = [];
      for (const step of steps) {
        if (step < 0 && live.length > 0) list.give(...live.splice(-step % live.length, 1)[0]);
        const start = step > 0 ? list.take(step) : -1;
        if (start < 0) continue;
        expect(
          start >= 10 && start + step <= 5000 && live.every(([at, size]) => at + size <= start || start + step <= at),
        ).toBe(true);
        live.push([start, step]);
      }
      for (const range of live) list.give(...range);
      expect(list.top).toBe(10);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test('reused memory is zeroed on request', () => {
  const host = new HostMemory();
  const first = host.allocate(1000, true);
  new Uint8Array(host.bytesOf(first), first.byteOffset, 1000).fill(7);
  host.free(first);
  const second = host.allocate(3000, true);
  expect(second.byteOffset).toBe(first.byteOffset);
  expect(new Uint8Array(host.bytesOf(second), second.byteOffset, 3000).some(Boolean)).toBe(false);
});

test('past the WebAssembly memory come plain shared buffers, of which one empty one is kept', () => {
  const host = new HostMemory();
  const dropped = [];
  host.onDrop.push(({ id }) => dropped.push(id));
  const [a, b, c] = [3.9, 0.25, 0.25].map((gib) => host.allocate(gib * 2 ** 30, true));
  expect(a.buffer.source).toBe(host.wasm);
  expect(b.buffer.source).toBeInstanceOf(SharedArrayBuffer);
  host.free(b);
  host.free(c);
  expect(dropped).toEqual([b.buffer.id]);
  expect(host.allocate(2 ** 28, false).buffer).toBe(c.buffer);
});
