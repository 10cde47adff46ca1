import { codelet, vector } from 'orrery';

/** Enough rounds to keep a device busy on a few thousand elements. llvmpipe ends any loop after 65,535. */
export const LONG = 10_000;

/** Work for a device that takes as long as `rounds` says, and that no compiler can shorten. */
export const churn = codelet({
  name: 'churn',
  data: { x: vector('u32', 'rw') },
  args: { rounds: 'u32' },
  webgpu: {
    each: 'x',
    body: 'var v = x[i]; for (var k = 0u; k < args.rounds; k++) { v = (v ^ (v >> 7u)) * 1664525u + 1u; } x[i] = v;',
  },
});

/** What `churn` makes of one value. */
export function churned(value, rounds) {
  for (let k = 0; k < rounds; k++) value = (Math.imul(value ^ (value >>> 7), 1664525) + 1) >>> 0;
  return value;
}
