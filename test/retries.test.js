import { codelet, vector } from 'orrery';
import { Component } from 'orrery/scheduler';
import { expect, test } from 'vitest';
import { Gate } from './support/gate.js';
import { hasGpu, open } from './support/runtime.js';

/** Gives the task named "moved" to a CPU first, and to the device once it has been taken back. */
class CpuThenDevice extends Component {
  #tasks = [];
  #kind = 'cpu';
  push(task) {
    return this.#tasks.push(task) > 0;
  }
  pull(worker) {
    const at = this.#tasks.findIndex(
      (task) => worker.canRun(task) && (task.name !== 'moved' || worker.kind === this.#kind),
    );
    if (this.#tasks[at]?.name === 'moved') this.#kind = this.#kind === 'cpu' ? 'webgpu' : 'cpu';
    return at < 0 ? undefined : this.#tasks.splice(at, 1)[0];
  }
}

test.skipIf(!(await hasGpu()))(
  'a copy taken for a CPU does not license a retry after a device has written',
  async () => {
    const rt = await open({ cpus: 1, gpus: 1, scheduler: (workers) => new CpuThenDevice(workers) });
    const gate = new Gate();
    const nap = codelet({
      name: 'nap',
      constants: gate.args.words,
      args: { ms: 'f64' },
      cpu: (_data, { ms }, { constants }) => void Atomics.wait(constants, 0, 0, ms),
    });
    const count = codelet({
      name: 'count',
      data: { y: vector('u32', 'rw') },
      cpu: ({ y }) => void y[0]++,
      webgpu: {
        each: 'y',
        body: 'if (i == 0u) { y[0]++; } else { for (var k = 0u; k < 5000u; k++) { y[i] = y[i] * 3u + k; } }',
      },
    });
    // Known as short, the nap lets another task into the lane behind it.
    for (let i = 0; i < 100; i++) await rt.submit(nap, {}, { ms: 0 });
    const y = rt.vector('u32', 100_000);
    rt.submit(nap, {}, { ms: 300 });
    const outcome = await rt
      .submit(count, { y }, {}, { name: 'moved', retries: 1, timeout: 20 })
      .then(async () => (await y.read())[0])
      .catch(({ code }) => code);
    expect([1, 'ERR_ORRERY_TIMEOUT']).toContain(outcome);
  },
);
