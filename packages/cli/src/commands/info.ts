import { mkdtemp, rm } from 'node:fs/promises';
import { cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { homeFolder, readSavedModels } from '@orrery/runtime/saved-models';
import { policies, policyNames, readTopology, type Topology } from '@orrery/scheduler';
import { groupBy } from '@orrery/trace';
import { formatBytes, plural } from '@orrery/trace/units';
import { command, type FlagValues } from '../command.js';
import { adapterRows, kindLabel, linkTable, openRuntime, runtimeFlags } from '../machine.js';
import { columns, paragraphs, wrap } from '../table.js';

/** Starts a runtime and looks at it. It has a home of its own, so the links are measured afresh and nothing is changed. */
async function survey(flags: FlagValues<typeof runtimeFlags>) {
  // Without a temporary folder, as in a read-only container, all but the links can still be shown.
  const home = await mkdtemp(join(tmpdir(), 'orrery-')).catch(() => false as const);
  try {
    const rt = await openRuntime(flags, { home, trace: '' });
    const { workers, webgpu } = rt;
    const scheduler = { policy: rt.scheduler.policy, tree: String(rt.scheduler) };
    const { memories } = rt.stats();
    await rt.close();
    return { workers, memories, webgpu, links: home ? readSavedModels(home).links : [], scheduler };
  } finally {
    if (home) await rm(home, { recursive: true, force: true });
  }
}

function topologyText({ cores }: Topology): string {
  const groups = groupBy(
    cores,
    ({ memoryNode, socket, cache }) => `memory node ${memoryNode}, socket ${socket}, cache ${cache}`,
  );
  return [...groups]
    .map(([where, all]) => wrap(`${where}: ${plural(all.length, 'core')} (${all.map(({ id }) => id).join(' ')})`))
    .join('\n');
}

export default command({
  usage: ['info [OPTIONS]'],
  details: 'It shows the runtime that createRuntime() would make here, with the same environment variables.',
  flags: runtimeFlags,
  async run({ flags, out, installation: { version } }) {
    out.progress('Starting workers');
    const found = await survey(flags);
    const { workers, memories, webgpu, links, scheduler } = found;
    const topology = readTopology();
    const cpu = cpus()[0]?.model.trim() ?? process.arch;
    const system = {
      version,
      node: process.version,
      platform: `${process.platform} ${process.arch}`,
      cpu,
      memoryBytes: totalmem(),
      home: homeFolder() ?? null,
    };
    const named = policyNames.map((name) => ({ name, description: policies[name].description }));
    const memoryText = (id: number) => {
      const { maxBytes } = memories.find((memory) => memory.id === id)!;
      return id === 0
        ? 'host memory'
        : `its own memory${maxBytes < Infinity ? `, up to ${formatBytes(maxBytes)}` : ''}`;
    };
    out.result({ ...system, ...found, topology, policies: named }, () =>
      paragraphs(
        `Orrery ${version} on Node ${system.node}, ${system.platform}\nModels are kept ${system.home ? `in ${system.home}` : 'nowhere'}`,
        `Workers\n${columns(workers.map((worker) => [worker.name, kindLabel(worker), memoryText(worker.memory)]))}`,
        `Adapters\n${columns(adapterRows(webgpu))}`,
        `Topology\n  ${cpu}, ${formatBytes(system.memoryBytes)}\n${topologyText(topology)}`,
        links.length > 0 && linkTable(links),
        `Policies (* is in use)\n${columns(named.map(({ name, description }) => [`${name === scheduler.policy ? '*' : ' '} ${name}`, description]))}`,
        `Scheduler\n${scheduler.tree.replace(/^/gm, '  ')}`,
      ),
    );
  },
});
