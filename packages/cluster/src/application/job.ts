import { Access, bindingsOf, messageOf, OrreryError, type TaskNode } from '@orrery/core';
import type { Job, JobArray } from '../protocol.js';
import { workgroupsKey } from '../source.js';
import type { Exports } from './exports.js';
import type { RemoteLane } from './lane.js';
import { plainBox, type Storage } from './storage.js';

function workgroupsOf(task: TaskNode): Job['workgroups'] {
  const { shapes, args } = task;
  try {
    const counts = task.kernel.codelet.webgpu.map((shader) =>
      'workgroups' in shader && typeof shader.workgroups === 'function' ? shader.workgroups(shapes, args) : null,
    );
    return { key: workgroupsKey(shapes, args), counts };
  } catch (cause) {
    throw new OrreryError('ERR_ORRERY_TASK_FAILED', `${task.label} threw in workgroups(): ${messageOf(cause)}`, {
      cause,
    });
  }
}

/** Describes an attempt at a task, with its inputs as they stand now. */
export function jobOf(attempt: string, task: TaskNode, lane: RemoteLane, storage: Storage, exports: Exports): Job {
  const { regions, accesses, extra } = task;
  const { codelet } = task.kernel;
  const { node, index } = lane;
  const installed = node.has(codelet);
  const workgroups = !installed && node.profile.workers[index].kind === 'webgpu' ? workgroupsOf(task) : undefined;
  const cloned = exports.cloned(task) as Uint8Array | undefined;
  const arrays = regions.map((region, i): JobArray => ({
    type: region.root.type,
    box: plainBox(region),
    offset: region.root.origin,
    parts: accesses[i] & Access.Read ? storage.partsOf(storage.memory.replicaOf(region)!) : null,
    writes: (accesses[i] & Access.Write) !== 0,
  }));
  return {
    attempt,
    lane: index,
    digest: exports.digest(codelet),
    source: installed ? undefined : exports.storedSource(codelet),
    name: extra?.name,
    // The node's own runtime keeps the time, so that waiting and transfers do not count.
    timeout: extra?.timeout || undefined,
    scalars: codelet.scalars.map((_, i) => (Object.is(task.scalars[i], -0) ? '-0' : String(task.scalars[i]))),
    cloned: cloned && storage.uploadBlob(cloned),
    arrays,
    operands: bindingsOf(task).map(({ handles }) => handles.map(({ first, fields }) => ({ first, fields }))),
    workgroups,
    forget: node.takeForgotten(),
  };
}
