// What grows with the number of pending tasks, and with the number of pieces.
import assert from 'node:assert/strict';
import { codelet, createRuntime, filters, vector } from 'orrery';
import { interleave, target, time } from '../harness.js';

const increment = codelet({ name: 'increment', data: { x: vector('u32', 'rw') }, cpu: ({ x }) => void x[0]++ });

function used() {
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Submits tasks round 100 of a vector's pieces. With `whileHeld`, none can start until all are pending. */
async function submitAll(rt, pieceCount, count, whileHeld) {
  const x = rt.vector('u32', 32 * pieceCount);
  const pieces = [...x.partition(filters.block(pieceCount))];
  const submit = () => {
    for (let i = 0; i < count; i++) rt.submit(increment, { x: pieces[i % 100] });
  };
  const ms = await time(async () => {
    if (whileHeld) {
      const held = x.acquire('rw', whileHeld);
      submit();
      await held;
    } else submit();
    await rt.wait();
  });
  assert.equal((await x.read())[0], count / 100);
  x.dispose();
  return (ms * 1000) / count;
}

export default async function () {
  const rt = await createRuntime({ cpus: 2 });
  const pending = (count) => () => (used(), submitAll(rt, 100, count, () => {}));
  const times = await interleave({ '100,000': pending(1e5), '1,000,000': pending(1e6) });
  const sizes = await interleave(
    {
      async Orrery() {
        const before = used();
        let bytes;
        await submitAll(rt, 100, 1e6, () => (bytes = used() - before));
        return bytes / 1e6;
      },
    },
    { rounds: 3, warmUp: 0 },
  );
  const siblings = await interleave(
    { 100: () => submitAll(rt, 100, 2e5), '10,000': () => submitAll(rt, 10_000, 2e5) },
    { rounds: 9 },
  );
  const cutting = (make, filter) => async () => {
    const handle = make();
    const ms = await time(() => assert.equal(handle.partition(filter).length, 1e5));
    handle.dispose();
    return ms;
  };
  const cuts = await interleave({
    'a vector, in blocks': cutting(() => rt.vector('f32', 1e6), filters.block(1e5)),
    'a matrix, in tiles': cutting(() => rt.matrix('f32', 1000, 1000), filters.tiles(250, 400)),
  });
  await rt.close();
  return [
    {
      work: 'memory with a million pending tasks',
      unit: 'bytes per task',
      figures: sizes,
      targets: [target('Orrery', sizes.Orrery.median, { atMost: 300 })],
    },
    {
      work: 'tasks that are all pending before any runs',
      unit: 'us per task',
      figures: times,
      targets: [target('a million over 100,000', times['1,000,000'].median / times['100,000'].median, { atMost: 1.3 })],
    },
    {
      work: 'a task on a piece, by the number of its siblings',
      unit: 'us per task',
      figures: siblings,
      targets: [target('10,000 over 100', siblings['10,000'].median / siblings[100].median, { atMost: 1.15 })],
    },
    {
      work: 'partitioning into 100,000 pieces',
      unit: 'ms',
      figures: cuts,
      targets: Object.entries(cuts).map(([what, { median }]) => target(what, median, { atMost: 1000 })),
    },
  ];
}
