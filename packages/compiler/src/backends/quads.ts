import { isConstant } from '../ir/graph.js';
import { bytesPerElement, type Node, type StoredType } from '../ir/node.js';
import type { LaneSteps } from './lane-steps.js';

/** A load or a store. */
export interface Access {
  readonly buffer: number;
  readonly index: Node;
}

/**
 * Finds fours of accesses to consecutive 32-bit elements, whose lanes lie apart. Each lane's four are one vector in
 * memory, so four vector accesses and a transposition replace sixteen of single lanes.
 */
export function quadsOf<A extends Access>(
  accesses: readonly A[],
  steps: LaneSteps,
  buffers: readonly StoredType[],
): A[][] {
  const groups = new Map<string, { access: A; offset: number }[]>();
  for (const access of accesses) {
    const step = steps.of(access.index);
    if (!step || isConstant(step, 0) || isConstant(step, 1) || bytesPerElement(buffers[access.buffer]) !== 4) continue;
    const { base, offset } = steps.regroup(access.index);
    const key = `${access.buffer} ${base.id}`;
    groups.set(key, [...(groups.get(key) ?? []), { access, offset }]);
  }
  return [...groups.values()]
    .map((group) => group.sort((a, b) => a.offset - b.offset))
    .filter((group) => group.length === 4 && group.every(({ offset }, i) => offset === group[0].offset + i))
    .map((group) => group.map(({ access }) => access));
}
