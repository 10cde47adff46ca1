// Heat diffusion on shadowed pieces, split between CPUs and a GPU if there is one. Only halos move between steps.
import assert from 'node:assert/strict';
import { codelet, createRuntime, filters, matrix } from 'orrery';

const diffuse = codelet({
  name: 'diffuse',
  data: { old: matrix('f32', 'r'), next: matrix('f32', 'w') },
  cpu({ old: { data, stride }, next }) {
    for (let row = 0; row < next.rows; row++) {
      for (let col = 0, at = (row + 1) * stride + 1; col < next.cols; col++, at++) {
        next.data[row * next.stride + col] = (data[at - stride] + data[at + stride] + data[at - 1] + data[at + 1]) / 4;
      }
    }
  },
  webgpu: {
    each: 'next',
    body: `let stride = shapes.old.cols;
           let at = (row + 1) * stride + col + 1;
           next[i] = (old[at - stride] + old[at + stride] + old[at - 1] + old[at + 1]) / 4;`,
  },
});

const [n, steps] = [130, 100];
const start = new Float32Array(n * n).fill(100, 0, n); // The top edge is hot.
const rt = await createRuntime();
const plates = [rt.matrix(start, n, n), rt.matrix(start, n, n)];
const shadowed = plates.map((plate) => plate.partition(filters.tiles(2, 2, { shadow: 1 })));
const inner = plates.map((plate) => plate.slice([1, n - 1], [1, n - 1]).partition(filters.tiles(2, 2)));
for (let step = 0; step < steps; step++) {
  for (let tile = 0; tile < 4; tile++) {
    const data = { old: shadowed[step % 2].at(tile), next: inner[(step + 1) % 2].at(tile) };
    // Leave the option out, and the scheduler chooses.
    rt.submit(diffuse, data, {}, { worker: rt.workers.at(-tile % rt.workers.length) });
  }
}
const result = await plates[steps % 2].read();
const { workers, transfers } = rt.stats();
console.log(workers.map(({ name, tasks }) => `${name}: ${tasks} tasks`).join('\n'));
console.log(`${transfers.bytes} bytes moved; one plate is ${plates[0].bytes}.`);
await rt.close();

const onEdge = (at) => at < n || at >= n * (n - 1) || (at + 1) % n < 2;
let expected = start;
for (let step = 0; step < steps; step++) {
  expected = expected.map((t, at, old) =>
    onEdge(at) ? t : (old[at - n] + old[at + n] + old[at - 1] + old[at + 1]) / 4,
  );
}
assert.ok(result.every((t, at) => Math.abs(t - expected[at]) < 1e-3));
console.log('It equals the sequential result.');
