import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { codelet, filters, vector } from 'orrery';
import { heft, policyNames } from 'orrery/scheduler';
import { compare, simulate, tiledCholesky } from 'orrery/simulator';
import { describe, expect, test } from 'vitest';
import { hasReferenceData, referenceData } from './support/needs.js';

const cpus = (count) => ({ devices: [{ kind: 'cpu', count }] });
const linked = (more) => ({
  devices: [{ kind: 'cpu' }, { kind: 'webgpu', link: { latencyUs: 10, bytesPerUs: 100 }, ...more }],
});

test.skipIf(!hasReferenceData)("heft finds the HEFT paper's schedule", async () => {
  const paper = JSON.parse(readFileSync(referenceData('heft-example.json'), 'utf8'));
  const byProcessor = (costs) => Object.fromEntries(paper.processors.map((name, i) => [name, costs[i]]));
  const { makespanUs, schedule, workers } = await simulate({
    machine: { devices: paper.processors.map((name) => ({ kind: 'cpu', name })) },
    scheduler: 'heft',
    graph: {
      tasks: paper.tasks.map(({ id, costs }) => ({ id, costUs: byProcessor(costs) })),
      edges: paper.edges.map(({ from, to, cost }) => ({ from, to, costUs: cost })),
    },
    schedule: true,
  });
  expect(makespanUs).toBe(80);
  const ours = schedule.map(
    ({ name, worker, startUs, endUs }) => `${name} ${workers[worker].name} ${startUs} ${endUs}`,
  );
  const theirs = paper.schedule.map(({ task, processor, start, end }) => `${task} ${processor} ${start} ${end}`);
  expect(ours.sort()).toEqual(theirs.sort());
});

describe('tiled Cholesky on 8 CPUs and 2 GPUs', () => {
  const options = (tiles) => ({ machine: '8cpu+2gpu', freeTransfers: true, program: tiledCholesky({ tiles }) });

  test('at 32 tiles heft is within 5% of the bound', async () => {
    const { lowerBoundUs, makespanUs } = await simulate({ ...options(32), scheduler: 'heft' });
    expect(lowerBoundUs / 1000).toBeCloseTo(496.5, 1);
    expect(makespanUs).toBeLessThan(1.05 * 496_500);
  });

  test('at 20 tiles the best policy is within 10%', async () => {
    const results = await compare(options(20));
    expect(results.map(({ scheduler }) => scheduler)).toEqual(policyNames);
    expect(results[0].lowerBoundUs / 1000).toBeCloseTo(121.5, 1);
    expect(Math.min(...results.map(({ makespanUs }) => makespanUs))).toBeLessThan(1.1 * 121_500);
  });

  test('heft does nearly as well when it must learn every cost', async () => {
    expect((await simulate({ ...options(32), scheduler: 'heft', models: 'learned' })).ratio).toBeLessThan(1.08);
  });

  test("the manual's table is what the simulator gives", async () => {
    const page = readFileSync(new URL('../docs/simulator.md', import.meta.url), 'utf8');
    const columns = [];
    for (const tiles of [20, 32])
      for (const freeTransfers of [true, false]) columns.push(await compare({ ...options(tiles), freeTransfers }));
    for (const [row, name] of policyNames.entries()) {
      const cells = columns.map(
        (results) => `${(results[row].makespanUs / 1000).toFixed(1)} (${results[row].ratio.toFixed(2)})`,
      );
      expect(page.replace(/ +/g, ' ')).toContain(`| \`${name}\` | ${cells.join(' | ')} |`);
    }
  });
});

const graphs = fc.array(
  fc.record({
    costUs: fc.oneof(
      fc.nat(5000),
      fc.record({ cpu: fc.nat(5000), big: fc.nat(500), webgpu: fc.nat(900) }),
      fc.record({ webgpu: fc.nat(900) }),
      fc.record({ big: fc.nat(900) }),
    ),
    codelet: fc.constantFrom('a', 'b'),
    priority: fc.constantFrom(0, 0, 0, 1, -1),
    inputs: fc.array(fc.record({ back: fc.integer({ min: 1, max: 12 }), bytes: fc.constantFrom(0, 4000, 40_000) }), {
      maxLength: 3,
    }),
  }),
  { minLength: 1, maxLength: 80, size: 'max' },
);

test.each(policyNames)(
  '%s gives a valid schedule, the same each time, and never beats the bound',
  async (scheduler) => {
    const machine = {
      devices: [
        { kind: 'cpu', count: 3 },
        { kind: 'cpu', name: 'big', speed: 2 },
        { ...linked().devices[1], count: 2, memoryBytes: 1e6 },
      ],
    };
    const property = fc.asyncProperty(graphs, fc.constantFrom('exact', 'learned'), async (nodes, models) => {
      const tasks = nodes.map(({ inputs: _, ...task }, id) => ({ id, ...task }));
      const edges = nodes.flatMap(({ inputs }, to) =>
        inputs.filter(({ back }) => back <= to).map(({ back, bytes }) => ({ from: to - back, to, bytes })),
      );
      const options = { machine, scheduler, models, graph: { tasks: tasks.toReversed(), edges }, schedule: true };
      const result = await simulate(options);
      const runs = new Map(result.schedule.map((run) => [Number(run.name), run]));
      expect([runs.size, result.schedule.length]).toEqual([tasks.length, tasks.length]);
      for (const { from, to } of edges) expect(runs.get(to).startUs).toBeGreaterThanOrEqual(runs.get(from).endUs);
      const free = result.workers.map(() => 0);
      for (const { name, worker, startUs, endUs } of result.schedule) {
        const { costUs } = tasks[name];
        const table = typeof costUs === 'number' ? { cpu: costUs, big: costUs / 2, webgpu: costUs } : costUs;
        expect(endUs - startUs).toBeCloseTo(table[result.workers[worker].name.split(' ')[0]], 6);
        expect(startUs).toBeGreaterThanOrEqual(free[worker]);
        free[worker] = endUs;
      }
      expect(result.ratio).toBeGreaterThan(1 - 1e-9);
      expect(await simulate(options)).toEqual(result);
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  },
);

test('the bounds are the critical path and the area', async () => {
  const tasks = [{ costUs: 10 }, { costUs: 30 }, { costUs: 5 }, { costUs: 15 }];
  const result = await simulate({ machine: cpus(2), graph: { tasks, edges: [{ from: 0, to: 1 }] } });
  expect(result).toMatchObject({ criticalPathUs: 40, areaBoundUs: 30, lowerBoundUs: 40 });
});

test('an edge with bytes crosses the link, unless transfers are free', async () => {
  const tasks = [{ costUs: { cpu: 5 } }, { costUs: { webgpu: 7 } }, { costUs: { cpu: 9 } }];
  const graph = { tasks, edges: [0, 1].map((from) => ({ from, to: from + 1, bytes: 4000 })) };
  expect(await simulate({ machine: linked(), graph })).toMatchObject({
    makespanUs: 21 + 2 * (10 + 40),
    transfers: { count: 2, bytes: 8000 },
  });
  expect((await simulate({ machine: linked(), graph, freeTransfers: true })).makespanUs).toBe(21);
});

test('a small device memory evicts', async () => {
  const program = (simulation) => {
    const handles = Array.from({ length: 4 }, () => simulation.vector('f32', 1000));
    let after = [];
    for (let i = 0; i < 12; i++)
      after = [simulation.task({ costUs: { webgpu: 1 }, data: [[handles[i % 4], 'r']], after })];
  };
  const uploads = async (memoryBytes) =>
    (await simulate({ machine: linked({ memoryBytes }), program })).transfers.count;
  expect([await uploads(16_000), await uploads(8000)]).toEqual([4, 12]);
});

test('a program submits real codelets, waits and sleeps on the virtual clock', async () => {
  const scale = codelet({ name: 'scale', data: { x: vector('f32', 'rw') }, cpu() {} });
  const times = [];
  const program = async (simulation) => {
    const x = simulation.vector('f32', 2 ** 30);
    for (const piece of x.partition(filters.block(4))) simulation.submit(scale, { x: piece });
    await simulation.wait();
    times.push(simulation.nowUs);
    await simulation.sleep(3.6e9);
    await simulation.submit(scale, { x });
    times.push(simulation.nowUs);
  };
  await simulate({ machine: cpus(4), program, cost: ({ bytes }) => bytes / 2 ** 20 });
  expect(times).toEqual([1024, 1024 + 3.6e9 + 4096]);
});

test('a parallel task divides its cost among its threads', async () => {
  const spmd = codelet({ name: 'spmd', parallel: true, cpu() {} });
  const result = await simulate({
    machine: cpus(4),
    cost: { spmd: 400 },
    program: (simulation) => void simulation.submit(spmd),
  });
  expect(result).toMatchObject({ makespanUs: 100, lowerBoundUs: 100 });
});

test.each(['work-stealing', 'heft'])('%s keeps 1,000 workers busy', async (scheduler) => {
  const tasks = Array.from({ length: 30_000 }, (_, i) => ({ costUs: 100 + (i % 17) }));
  expect((await simulate({ machine: cpus(1000), scheduler, graph: { tasks } })).ratio).toBeLessThan(1.05);
});

const one = { tasks: [{ costUs: 1 }] };
const uncosted = codelet({ name: 'uncosted', cpu() {} });

test.each([
  [{ machine: 'cray', graph: one }, /no machine named "cray".*8cpu\+2gpu/],
  [{ machine: cpus(0), graph: one }, /number of workers/],
  [{ machine: cpus(1e9), graph: one }, /from 1 to 4096/],
  [{ machine: { devices: [{ kind: 'cpu' }, { kind: 'cpu' }] }, graph: one }, /name of each device/],
  [{ machine: linked({ speed: 0 }), graph: one }, /"speed" of device "webgpu"/],
  [{}, /either "program" or "graph"/],
  [{ graph: { tasks: [{ costUs: NaN }] } }, /"costUs" of task/],
  [{ graph: { tasks: [{ costUs: { cpu: -1 } }] } }, /cost of codelet "task" on cpu/],
  [{ graph: { tasks: [{ costUs: { gpu: 1 } }] } }, /no option "gpu"/],
  [{ graph: { ...one, edges: [{ from: 0, to: 9 }] } }, /edge at 9/],
  [{ graph: { ...one, edges: [{ from: 0, to: 0 }] } }, /cycle/],
  [{ graph: one, models: { version: 7 } }, /"models"/],
  [{ graph: one, scheduler: (workers) => heft(workers, { beta: -1 }) }, /"beta" of heft/],
  [{ program: (simulation) => void simulation.submit(uncosted) }, /"uncosted" has no cost on cpu/],
  [{ program: (simulation) => simulation.vector('f32', 1e8).read() }, /simulation/],
])('bad input is refused: %#', async (options, message) => {
  const error = await simulate({ machine: cpus(1), ...options }).catch((thrown) => thrown);
  expect(error.message).toMatch(message);
  expect(error.code).toMatch(/^ERR_ORRERY_/);
});
