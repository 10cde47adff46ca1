// A service and its clients in one process, on loopback. Each request runs a few chains of short tasks in a scope.
import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { codelet, createRuntime, vector } from 'orrery';

const TASKS_PER_REQUEST = 250;
const CHAINS = 5;
const CLIENTS = 12;
/** About 40 us a task. Much less, and the clients and the server, not the workers, would be what is saturated. */
const ROUNDS = 24_000;
const PATIENCE_MS = 600_000;
const [THROW, EXIT, ABORT, DISCONNECT] = [1, 2, 3, 4];

const step = codelet({
  name: 'step',
  data: { x: vector('i32', 'rw') },
  args: { rounds: 'i32', fault: 'i32' },
  cpu({ x }, { rounds, fault }) {
    let value = x[0];
    for (let i = 0; i < rounds; i++) value = (Math.imul(value, 1664525) + 1013904223) | 0;
    x[0] = value;
    if (fault === 1) throw new Error('injected');
    if (fault === 2) process.exit(1);
    return value;
  },
});

/** What a step does, as one multiplication and one addition, worked out in exact arithmetic. */
const power = 1664525n ** BigInt(ROUNDS);
const [times, plus] = [power, (1013904223n * (power - 1n)) / 1664524n].map((n) => Number(BigInt.asIntN(32, n)));

const faultOf = (id) => (id % 1000 === 7 ? EXIT : ({ 3: THROW, 19: ABORT, 31: DISCONNECT }[id % 50] ?? 0));

/** Submits one request's tasks, and has `settled(index, outcome)` called for each. */
function submitRequest(scope, id, settled) {
  const fault = faultOf(id);
  const faultAt = (id * 7) % TASKS_PER_REQUEST;
  const stop = fault === ABORT ? new AbortController() : undefined;
  const cause = { [THROW]: 'TASK_FAILED', [EXIT]: 'WORKER_EXITED', [ABORT]: 'ABORTED' }[fault];
  const values = Array.from({ length: CHAINS }, (_, chain) => id * CHAINS + chain);
  const handles = values.map((value) => scope.vector(Int32Array.of(value)));
  let faulty;
  for (let k = 0; k < TASKS_PER_REQUEST; k++) {
    const chain = k % CHAINS;
    const expected = (values[chain] = (Math.imul(values[chain], times) + plus) | 0);
    const downstream = cause !== undefined && k >= faultAt && chain === faultAt % CHAINS;
    const onDone = (error, result) => {
      const code = error?.code.replace('ERR_ORRERY_', '');
      // An abort or a disconnection may come too late, so those tasks may succeed.
      const allowed =
        code === undefined
          ? result === expected && (!downstream || (fault === ABORT && faulty.status === 'done'))
          : fault === DISCONNECT
            ? code === 'ABORTED'
            : downstream && code === (k === faultAt ? cause : 'POISONED');
      settled(id * TASKS_PER_REQUEST + k, allowed ? (code ?? 'right') : `wrong (${error?.message ?? result})`);
    };
    const args = { rounds: ROUNDS, fault: k === faultAt && fault <= EXIT ? fault : 0 };
    const task = scope.submit(
      step,
      { x: handles[chain] },
      args,
      k === faultAt && stop ? { onDone, signal: stop.signal } : { onDone },
    );
    if (k === faultAt) faulty = task;
  }
  stop?.abort();
}

function request(port, agent, id) {
  return new Promise((resolve, reject) => {
    get({ host: '127.0.0.1', port, agent, path: `/${id}` }, (response) => {
      response.on('close', resolve).resume();
      if (faultOf(id) === DISCONNECT) response.destroy();
    }).on('error', reject);
  });
}

/** Throws unless every task settles exactly once, as it should. Memory and delays are given for each phase. */
export async function soak({ tasks, phases }) {
  const requests = Math.ceil(tasks / TASKS_PER_REQUEST);
  const counts = new Uint8Array(requests * TASKS_PER_REQUEST).fill(0);
  const outcomes = {};
  const settled = (index, outcome) => {
    counts[index]++;
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
  };
  const rt = await createRuntime({ gpus: 0, maxPending: 10 * TASKS_PER_REQUEST, niceIncrement: 10, preload: [step] });
  const server = createServer(async ({ url }, response) => {
    await rt.room({ tasks: TASKS_PER_REQUEST });
    const scope = rt.scope();
    response.on('close', () => scope.dispose()).flushHeaders();
    submitRequest(scope, Number(url.slice(1)), settled);
    await scope.wait();
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const agent = new Agent({ keepAlive: true });
  const deadline = setTimeout(() => server.close().closeAllConnections(), PATIENCE_MS);
  const [memory, delays] = [[], []];
  let [next, ms] = [0, 0];
  try {
    for (let phase = 1; phase <= phases; phase++) {
      const start = performance.now();
      const client = async () => {
        while (next < (requests * phase) / phases) await request(port, agent, next++);
      };
      const delay = monitorEventLoopDelay({ resolution: 1 });
      delay.enable();
      await Promise.all(Array.from({ length: CLIENTS }, client));
      await rt.wait();
      delay.disable();
      delays.push(delay);
      ms += performance.now() - start;
      // What finalizers let go of after one collection is freed by the next.
      globalThis.gc?.();
      await sleep(20);
      globalThis.gc?.();
      memory.push(process.memoryUsage());
    }
  } finally {
    clearTimeout(deadline);
    agent.destroy();
    server.close();
    await rt.close({ force: true });
  }
  const wrong = Object.keys(outcomes).find((outcome) => outcome.startsWith('wrong'));
  if (wrong) throw new Error(`An outcome was ${wrong}.`);
  const odd = counts.findIndex((count) => count !== 1);
  if (odd >= 0) throw new Error(`Task ${odd} settled ${counts[odd]} times.`);
  const sum = (field) => rt.stats().workers.reduce((total, worker) => total + worker[field], 0);
  return {
    outcomes,
    memory,
    delays,
    ms,
    restarts: sum('restarts'),
    busy: sum('busyUs') / 1000 / ms / rt.workers.length,
  };
}
