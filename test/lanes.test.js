import { codelet, filters, many, variable, vector } from 'orrery';
import { policyNames } from 'orrery/scheduler';
import { expect, test } from 'vitest';
import { increment } from './support/common.codelets.js';
import { open } from './support/runtime.js';

const blend = codelet({
  name: 'blend',
  data: { a: vector('u32', 'r'), b: vector('u32', 'r'), out: vector('u32', 'w') },
  cpu: ({ a, b, out }) => void (out[0] = Math.imul(a[0], 31) + b[0] + 1),
});

test.each([2, 3, 8])(
  'a fine stencil on %i lanes equals the loop, while priorities keep taking records back',
  async (cpus) => {
    const rt = await open({ cpus });
    const [width, steps] = [7, 4000];
    const rows = [0, 1].map(() => rt.vector('u32', width));
    const cells = rows.map((row) => [...row.partition(filters.block(width))]);
    const v = rt.variable('i32');
    let expected = new Uint32Array(width);
    for (let step = 0; step < steps; step++) {
      const [from, to] = [cells[step % 2], cells[(step + 1) % 2]];
      for (let i = 0; i < width; i++) rt.submit(blend, { a: from[i], b: from[(i + 1) % width], out: to[i] });
      expected = expected.map((value, i, old) => Math.imul(value, 31) + old[(i + 1) % width] + 1);
      if (step % 200 === 0) await rt.submit(increment, { v }, {}, { priority: 1 });
    }
    expect(await rows[steps % 2].read()).toEqual(expected);
  },
);

test('a chain that is pinned to alternate lanes keeps its order', async () => {
  const rt = await open({ cpus: 4 });
  const v = rt.variable('i32');
  const tasks = Array.from({ length: 10_000 }, (_, i) => rt.submit(increment, { v }, {}, { worker: i % 4 }));
  expect(await Promise.all(tasks)).toEqual(tasks.map((_, i) => i + 1));
});

test('a chain runs on without the host', async () => {
  const rt = await open();
  const shared = new Int32Array(new SharedArrayBuffer(4));
  const v = rt.variable(shared);
  // An unlucky pause can make the codelet look slow for a while, so it has several tries.
  let ahead = 0;
  for (let attempt = 0; attempt < 50 && ahead < 100; attempt++) {
    for (let i = 0; i < 1000; i++) rt.submit(increment, { v });
    await rt.wait();
    const before = shared[0];
    for (let i = 0; i < 100; i++) rt.submit(increment, { v });
    await Promise.resolve();
    for (let i = 0; i < 200 && Atomics.load(shared, 0) < before + 100; i++) Atomics.wait(shared, 0, shared[0], 1);
    ahead = shared[0] - before;
  }
  expect(ahead).toBe(100);
});

test('records of every size wrap around the ring, and the largest go by message', async () => {
  const rt = await open();
  const x = rt.vector(Int32Array.from({ length: 2000 }, (_, i) => i));
  const pieces = [...x.partition(filters.block(2000))];
  const sum = codelet({
    name: 'sum',
    data: { xs: many(vector('i32', 'r')) },
    cpu: ({ xs }) => xs.reduce((total, x) => total + x[0], 0),
  });
  const counts = Array.from({ length: 600 }, (_, i) => [0, 1, 100, 339, 340, 341, 342, 2000][i % 8]);
  const sums = await Promise.all(counts.map((n) => rt.submit(sum, { xs: pieces.slice(0, n) })));
  expect(sums).toEqual(counts.map((n) => Math.abs((n * (n - 1)) / 2)));
});

test.each(policyNames)(
  'under %s, a task that takes far longer than its kind strands none behind it',
  async (scheduler) => {
    const rt = await open({ scheduler });
    const count = 3000;
    // The slow one ends only when all the others have, so the test cannot pass if any is stuck behind it.
    const step = codelet({
      name: 'step',
      constants: new Int32Array(new SharedArrayBuffer(4)),
      data: { v: variable('i32', 'rw') },
      args: { until: 'i32' },
      cpu(_data, { until }, { constants: done }) {
        while (Atomics.load(done, 0) < until) Atomics.wait(done, 0, done[0], 5);
        Atomics.add(done, 0, 1);
      },
    });
    const variables = Array.from({ length: 50 }, () => rt.variable('i32'));
    const slow = rt.variable('i32');
    for (let i = 0; i < count; i++) {
      if (i === count / 2) {
        rt.submit(step, { v: slow }, { until: count });
        // These look ahead at it, perhaps from the other lane.
        for (let j = 0; j < 20; j++) rt.submit(step, { v: slow }, { until: 0 });
      }
      rt.submit(step, { v: variables[i % 50] }, { until: 0 });
    }
    await rt.wait();
    expect(rt.stats().tasks.completed).toBe(count + 21);
  },
);
