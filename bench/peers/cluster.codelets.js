import { codelet, vector } from 'orrery';

const module = import.meta.url;
const sleeper = new Int32Array(new SharedArrayBuffer(4));

export const double = codelet({ name: 'double', module, args: { n: 'u32' }, cpu: (_, { n }) => 2 * n });

/** It sleeps instead of computing, so that a node on the same machine takes no core from the application. */
export const nap = codelet({
  name: 'nap',
  module,
  data: { x: vector('u8', 'rw') },
  args: { ms: 'f64' },
  cpu({ x }, { ms }) {
    Atomics.wait(sleeper, 0, 0, ms);
    return x.length === 0 ? undefined : ++x[x.length - 1];
  },
});
