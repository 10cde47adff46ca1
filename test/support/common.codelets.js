import { codelet, variable, vector } from 'orrery';

export const nothing = codelet({ name: 'nothing', cpu() {} });

export const increment = codelet({
  name: 'increment',
  data: { v: variable('i32', 'rw') },
  cpu: ({ v }) => ++v[0],
  webgpu: { each: 'v', body: 'v[0] += 1;' },
});

export const fill = codelet({
  name: 'fill',
  data: { x: vector('f32', 'w') },
  args: { value: 'f32' },
  cpu: ({ x }, { value }) => void x.fill(value),
  webgpu: { each: 'x', body: 'x[i] = args.value;' },
});

export const add = codelet({
  name: 'add',
  data: { x: vector('f32', 'r'), y: vector('f32', 'rw') },
  cpu({ x, y }) {
    for (let i = 0; i < y.length; i++) y[i] += x[i];
  },
  webgpu: { each: 'y', body: 'y[i] += x[i];' },
});

export const failing = codelet({
  name: 'failing',
  data: { x: vector('f32', 'rw') },
  cpu() {
    throw new RangeError('no good');
  },
});

const secret = 42;
export const imported = codelet({ name: 'imported', module: import.meta.url, cpu: () => secret });
