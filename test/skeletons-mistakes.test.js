import { Matrix, Vector } from 'orrery/skeletons';
import { expect, test } from 'vitest';
import { coded, open } from './support/runtime.js';

const sum = (a, b) => a + b;

test('what is mapped on the way into a fold does not wrap at 8 bits', async () => {
  const rt = await open();
  const [a, b] = [Uint8Array.of(200, 100), Uint8Array.of(201, 100)].map((bytes) => Vector.from(rt, bytes));
  expect(await a.mapReduce((x) => x * x, sum, 0)).toBe(50_000);
  expect(await a.zipReduce(b, (x, y) => x - y, sum, 0)).toBe(-1);
  expect(await Matrix.from(rt, Uint8Array.of(200, 100), 2, 1).mapReduce((x) => x * x, sum, 0)).toBe(50_000);
});

test('computing with a uniform that is not there is refused, while an optional one keeps its meaning', async () => {
  const rt = await open();
  const v = Vector.from(rt, Float32Array.of(1, 2));
  const uniforms = { k: 2 };
  expect(() => v.map((x, { k }) => x * k, { uniforms })).toThrow(coded('INVALID_ARGUMENT', '"k"', 'after the index'));
  expect(() => v.map((x, _i, u) => x * u.kk, { uniforms })).toThrow(coded('INVALID_ARGUMENT', '"kk"', 'are k'));
  expect(() => v.map((x, _i, { k }) => x * k)).toThrow(coded('INVALID_ARGUMENT', '"uniforms"'));
  expect(() => v.mapOverlap((at) => at[-1] + 1, { radius: 1 })).toThrow(coded('INVALID_ARGUMENT', 'at(offset)'));
  expect(() => v.map((x) => x, { uniforms: { h: v.handle } })).toThrow(coded('INVALID_ARGUMENT', 'Vector.wrap'));
  const optional = [
    (x, _i, { gain = 3 }) => x * gain,
    (x, _i, u) => x * (u.gain ?? 3),
    (x, _i, u) => x * (u.gain || 3),
    (x, _i, u) => (u.gain ? x * u.gain : x * 3),
    (x, _i, u) => (u.gain === undefined ? x * 3 : x * u.gain),
  ];
  for (const fn of optional) expect([...(await v.map(fn, { uniforms }).toArray())]).toEqual([3, 6]);
});
