import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { codelet } from 'orrery';
import {
  bestImplementation,
  checkPolicy,
  Component,
  compose,
  fifo,
  flat,
  heft,
  heteroprio,
  hierarchy,
  mct,
  policyNames,
  random,
  readTopology,
  workStealing,
} from 'orrery/scheduler';
import { simulate } from 'orrery/simulator';
import { describe, expect, onTestFinished, test } from 'vitest';
import { LastInFirstOut } from '../bench/peers/last-in-first-out.js';

const cpus = (count) => ({ devices: [{ kind: 'cpu', count }] });
const pair = { devices: [{ kind: 'cpu' }, { kind: 'webgpu', link: { latencyUs: 100, bytesPerUs: Infinity } }] };
const alike = (length, task) => ({ tasks: Array.from({ length }, () => task) });
const shares = async (options) => (await simulate(options)).workers.map(({ tasks }) => tasks);
const queues = (workers, options) => workers.map((worker) => fifo(worker, options));
const core = (id) => ({ id, memoryNode: id >> 1, socket: id >> 1, cache: id });

describe('the kit passes', () => {
  test.each(policyNames)('%s', async (name) => {
    expect(await checkPolicy(name)).toEqual(
      expect.arrayContaining(['chains', 'forks', 'priorities', 'GPU-only tasks', 'resizing']),
    );
  });

  const parts = { fifo, random, workStealing, heft, mct, heteroprio, bestImplementation };
  parts.short = (children) => fifo(children, { maxTasks: 2 });
  parts.lifo = (children) => new LastInFirstOut(children);
  parts.plain = (children) => new Component(children);

  test.each(Object.keys(parts))('%s over any component', async (name) => {
    for (const below of Object.values(parts)) {
      await checkPolicy(compose(parts[name], below), { priorities: false });
      await checkPolicy((workers) => parts[name](workers.map((worker) => below(worker))), { priorities: false });
    }
  });

  test('a tree that follows the topology', async () => {
    const topology = { cores: [0, 1, 2, 3].map(core) };
    for (const mixKinds of [true, false])
      await checkPolicy(hierarchy({ machine: heft, memoryNode: workStealing, kind: fifo, mixKinds, topology }));
  });

  test('heft with components for calibration and for tasks with no model', async () => {
    for (const calibration of [fifo, random, parts.lifo])
      await checkPolicy((workers) => heft(queues(workers, { maxTasks: 4 }), { calibration, noModel: fifo }), {
        priorities: false,
      });
  });

  test('flat policies, with a shared list and with local queues', async () => {
    const shared = flat({
      name: 'shared',
      priorities: [-2, 2],
      init: () => [],
      push: (task, { state, priorityOf }) =>
        void state.splice(state.findLastIndex((other) => priorityOf(other) >= priorityOf(task)) + 1, 0, task),
      pop(worker, { state }) {
        const at = state.findIndex((task) => worker.canRun(task));
        return at < 0 ? undefined : state.splice(at, 1)[0];
      },
    });
    await checkPolicy(shared);
    await checkPolicy(
      flat({ name: 'local', push: (task, { workers }) => workers.find((worker) => worker.canRun(task)).push(task) }),
    );
  });
});

test("the kit waits for a component that holds tasks on a timer of Node's", async () => {
  class Slow extends LastInFirstOut {
    #held = [];
    push(task) {
      if (this.#held.push(task) === 1) setImmediate(() => this.#held.splice(0).forEach((each) => super.push(each)));
      return true;
    }
  }
  expect(await checkPolicy((workers) => new Slow(workers), { priorities: false })).toContain('chains');
});

test('the kit notices a policy that ignores priorities', async () => {
  await expect(checkPolicy((workers) => new LastInFirstOut(workers))).rejects.toThrow(
    /failed 1 of \d+ checks.\n {2}priorities: /,
  );
});

test('fifo is stable by priority', async () => {
  const tasks = [0, 2, 0, -1, 2, 0.5].map((priority) => ({ costUs: 1, priority }));
  const { schedule } = await simulate({ machine: cpus(1), scheduler: 'fifo', graph: { tasks }, schedule: true });
  expect(schedule.map(({ task }) => task)).toEqual([1, 4, 5, 0, 2, 3]);
});

test.each([[{ maxTasks: 4 }], [{ maxLengthUs: 400 }]])(
  'fifo with %j refuses, and says when it has room',
  async (options) => {
    let most = 0;
    let notices = 0;
    class Spy extends Component {
      push(task) {
        const taken = this.children[0].push(task);
        most = Math.max(most, this.children[0].queued());
        return taken;
      }
      pull() {}
      room(child) {
        notices++;
        super.room(child);
      }
    }
    const scheduler = (workers) => new Spy(fifo(workers, options));
    expect(await shares({ machine: cpus(1), scheduler, graph: alike(20, { costUs: 100 }) })).toEqual([20]);
    expect([most, notices]).toEqual([4, 8]);
  },
);

test('random is weighted by speed, and follows its seed', async () => {
  const machine = { devices: [{ kind: 'cpu' }, { kind: 'webgpu', speed: 3 }] };
  const run = (seed) =>
    shares({ machine, scheduler: (workers) => random(workers, { seed }), graph: alike(4000, { costUs: 1 }) });
  const [first, again, other] = [await run(5), await run(5), await run(6)];
  expect(Math.abs(first[1] - 3000)).toBeLessThan(100);
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
});

test('workStealing deals in turn, keeps successors near, and steals the newest of the highest priority', async () => {
  const run = async (graph) => {
    const { schedule } = await simulate({ machine: cpus(2), scheduler: 'work-stealing', graph, schedule: true });
    return [0, 1].map((id) => schedule.filter(({ worker }) => worker === id).map(({ task }) => task));
  };
  expect(await run(alike(6, { costUs: 1 }))).toEqual([
    [0, 2, 4],
    [1, 3, 5],
  ]);
  const tasks = [1, 5, 100, 1, 1, 1, 1].map((costUs, i) => ({ costUs, priority: [0, 0, 2, 1, 1, 0, 0][i] }));
  expect(await run({ tasks, edges: [2, 3, 4, 5, 6].map((to) => ({ from: 0, to })) })).toEqual([
    [0, 2],
    [1, 4, 3, 6, 5],
  ]);
});

describe('heft', () => {
  const weighing = (options) => (workers) => heft(queues(workers), options);

  test('keeps a chain on one worker', async () => {
    const edges = Array.from({ length: 49 }, (_, from) => ({ from, to: from + 1 }));
    expect(
      await shares({ machine: cpus(4), scheduler: 'heft', graph: { ...alike(50, { costUs: 10 }), edges } }),
    ).toContain(50);
  });

  test('starts the long path first, where mct does not', async () => {
    const graph = { tasks: [10, 10, 10, 20].map((costUs) => ({ costUs })), edges: [{ from: 2, to: 3 }] };
    const makespan = async (scheduler) => (await simulate({ machine: cpus(2), scheduler, graph })).makespanUs;
    expect([await makespan('heft'), await makespan('mct')]).toEqual([30, 40]);
  });

  test('weighs transfers by beta', async () => {
    const program = (simulation) =>
      void simulation.task({ costUs: { cpu: 350, webgpu: 100 }, data: [[simulation.vector('f32', 1), 'r']] });
    expect(await shares({ machine: pair, program, scheduler: weighing({ beta: 1 }) })).toEqual([0, 1]);
    expect(await shares({ machine: pair, program, scheduler: weighing({ beta: 2 }) })).toEqual([1, 0]);
  });

  test('weighs energy by gamma, against alpha and idlePower', async () => {
    // 1 s at 1 W on the CPU, or 0.5 s at 4 W on the GPU: half a second for a joule.
    const model = { energy: { cpu: 1, webgpu: 4 } };
    const work = codelet({ name: 'work', model, cpu() {}, webgpu: { code: '', workgroups: 1 } });
    const options = {
      machine: pair,
      cost: { work: { cpu: 1e6, webgpu: 5e5 } },
      program: (simulation) => void simulation.submit(work),
    };
    const onGpu = async (weights) => (await shares({ ...options, scheduler: weighing(weights) }))[1] === 1;
    expect(await onGpu({ gamma: 4e5 })).toBe(true);
    expect(await onGpu({ gamma: 6e5 })).toBe(false);
    expect(await onGpu({ gamma: 6e5, alpha: 2 })).toBe(true);
    expect(await onGpu({ alpha: 0, idlePower: 1.9 })).toBe(false);
    expect(await onGpu({ alpha: 0, idlePower: 2.1 })).toBe(true);
  });

  test('does not let tasks for one kind of worker hold up those for another', async () => {
    const tasks = [...alike(500, { costUs: { cpu: 1000 } }).tasks, ...alike(500, { costUs: { webgpu: 1000 } }).tasks];
    expect((await simulate({ machine: pair, scheduler: 'heft', graph: { tasks } })).ratio).toBeCloseTo(1, 6);
  });

  test.each(['heft', 'heteroprio'])(
    '%s uses a far slower worker just while the backlog hides it',
    async (scheduler) => {
      const run = (count) =>
        simulate({ machine: pair, scheduler, graph: alike(count, { costUs: { cpu: 20_000, webgpu: 100 } }) });
      expect((await run(100)).workers[0].tasks).toBe(0);
      const { workers, ratio } = await run(2000);
      expect(workers[0].tasks).toBe(9);
      expect(ratio).toBeLessThan(1.01);
    },
  );

  test('does not help out from a device that the data would take too long to reach', async () => {
    const program = (simulation) => {
      for (let i = 0; i < 8; i++)
        simulation.task({ costUs: { cpu: 1000, webgpu: 100 }, data: [[simulation.vector('f32', 2 ** 26), 'r']] });
    };
    const machine = { devices: [{ kind: 'cpu' }, { kind: 'webgpu', link: { latencyUs: 10, bytesPerUs: 12_000 } }] };
    expect(await shares({ machine, scheduler: 'heft', program })).toEqual([8, 0]);
  });

  test('gives tasks with no model to the component for them', async () => {
    const blind = codelet({ name: 'blind', model: 'none', cpu() {} });
    const program = (simulation) => void Array.from({ length: 10 }, () => simulation.submit(blind));
    const options = { machine: cpus(2), models: 'learned', cost: { blind: 5 }, program };
    expect(await shares({ ...options, scheduler: 'heft' })).toEqual([5, 5]);
    expect(await shares({ ...options, scheduler: weighing({ noModel: (children) => fifo(children[1]) }) })).toEqual([
      0, 10,
    ]);
  });
});

test.each(policyNames)('%s settles on the fastest implementation', async (scheduler) => {
  const twoWays = codelet({ name: 'twoWays', cpu: [() => 0, () => 1, () => 2] });
  const cost = (_task, _worker, implementation) => [900, 100, 500][implementation];
  const program = (simulation) => void Array.from({ length: 1000 }, () => simulation.submit(twoWays));
  expect((await simulate({ machine: cpus(2), scheduler, models: 'learned', cost, program })).ratio).toBeLessThan(1.25);
});

test('a component can ask about its workers and a task, and hears of each run', async () => {
  const seen = [];
  class Curious extends Component {
    push(task) {
      const [cpu, gpu] = this.workers;
      seen.push([this.homogeneous, this.sharesMemory, this.predict(task), cpu.predict(task), gpu.transferTime(task)]);
      super.push(task);
      seen.push([this.estimatedLoad(), this.children[1].estimatedEnd()]);
      return true;
    }
    beforeExecution = (task, worker) => seen.push(`before ${task.id} ${worker.name} ${this.nowUs()}`);
    afterExecution = (task) => seen.push(`after ${task.id} ${this.nowUs()}`);
    pinned = (task, worker) => seen.push(`pinned ${task.id} ${worker.name}`);
    dispose = () => seen.push('disposed');
  }
  const program = (simulation) => {
    const first = simulation.task({ costUs: { webgpu: 30 }, data: [[simulation.vector('f32', 1), 'r']] });
    simulation.task({ costUs: 5, worker: 0, after: [first] });
  };
  await simulate({ machine: pair, scheduler: (workers) => new Curious(workers), program });
  expect(seen).toEqual([
    [false, false, { status: 'modelled', lengthUs: 30 }, { status: 'cannot-run' }, 100],
    [0.5, 30],
    'before 0 webgpu 0 0',
    'after 0 130',
    'pinned 1 cpu 0',
    'before 1 cpu 0 130',
    'after 1 135',
    'disposed',
  ]);
});

test('a component can hold tasks on a timer, and those below hear when it lets go', async () => {
  let notices = 0;
  class Listener extends Component {
    available = () => void notices++;
  }
  class Delay extends Component {
    #due = [];
    push(task) {
      this.setTimer(5, () => (this.#due.push(task), this.notifyAvailable()));
      return true;
    }
    pull = () => this.#due.shift();
  }
  const scheduler = (workers) => new Delay(new Listener(workers));
  expect((await simulate({ machine: cpus(2), scheduler, graph: alike(4, { costUs: 10 }) })).makespanUs).toBe(5020);
  expect(notices).toBe(4);
});

test.each(Object.entries({ random, heft, workStealing }))(
  'children can leave and join %s while tasks wait in them',
  async (_, make) => {
    let root;
    const program = async (simulation) => {
      for (let i = 0; i < 300; i++) simulation.task({ costUs: 10 });
      const child = root.children[1];
      await simulation.sleep(205);
      root.removeChild(child);
      await simulation.sleep(1000);
      root.addChild(child);
    };
    const { schedule } = await simulate({
      machine: cpus(2),
      scheduler: (workers) => (root = make(queues(workers))),
      program,
      schedule: true,
    });
    expect(schedule).toHaveLength(300);
    expect(schedule.filter(({ worker, startUs }) => worker === 1 && startUs > 205 && startUs < 1205)).toEqual([]);
  },
);

test('the topology is read from sysfs, and is flat without it', () => {
  const root = mkdtempSync(join(tmpdir(), 'orrery-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  expect(new Set(readTopology(root).cores.map(({ memoryNode, socket, cache }) => memoryNode + socket + cache))).toEqual(
    new Set([0]),
  );
  const write = (path, text) => (
    mkdirSync(dirname(join(root, path)), { recursive: true }),
    writeFileSync(join(root, path), `${text}\n`)
  );
  write('sys/devices/system/cpu/online', '0-2,10-11');
  write('proc/self/status', 'Name:\tnode\nCpus_allowed_list:\t1-10');
  for (const id of [0, 1, 2, 3, 10, 11]) {
    const files = {
      'topology/physical_package_id': +(id > 3),
      [`node${+(id > 1)}/x`]: '',
      'cache/index0/level': 1,
      'cache/index0/shared_cpu_list': id,
      'cache/index3/level': 3,
      'cache/index3/shared_cpu_list': id > 3 ? '10-11' : '0-3',
    };
    for (const [file, text] of Object.entries(files)) write(`sys/devices/system/cpu/cpu${id}/${file}`, text);
  }
  expect(readTopology(root).cores).toEqual([
    { id: 1, memoryNode: 0, socket: 0, cache: 0 },
    { id: 2, memoryNode: 1, socket: 0, cache: 0 },
    { id: 10, memoryNode: 1, socket: 1, cache: 10 },
  ]);
});

test.each([
  [true, ['heft', '├─ fifo', '│  ├─ cpu 0', '│  ├─ cpu 1', '│  └─ webgpu 0', '└─ fifo', '   └─ cpu 2']],
  [false, ['heft', '├─ fifo', '│  ├─ cpu 0', '│  └─ cpu 1', '├─ fifo', '│  └─ cpu 2', '└─ fifo', '   └─ webgpu 0']],
])('a tree follows the topology, and prints itself (mixKinds: %s)', async (mixKinds, lines) => {
  const scheduler = hierarchy({ machine: heft, socket: fifo, mixKinds, topology: { cores: [0, 1, 2].map(core) } });
  let printed;
  await simulate({
    machine: { devices: [{ kind: 'cpu', count: 3 }, { kind: 'webgpu' }] },
    scheduler,
    program: (simulation) => (printed = String(simulation.scheduler)),
  });
  expect(printed.split('\n')).toEqual(lines);
});
