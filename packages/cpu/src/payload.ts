import { Flag, type TaskNode } from '@orrery/core';
import type { CpuLane } from './lane.js';
import { Field, Option, Place, slotOf, Status } from './protocol.js';

/** In doubles. */
export function payloadSize(task: TaskNode, waitFor: readonly TaskNode[]): number {
  return Field.Count + 2 * waitFor.length + task.scalars.length + Place.Count * task.regions.length;
}

export function writePayload(
  out: Float64Array,
  at: number,
  task: TaskNode,
  waitFor: readonly TaskNode[],
  parcel: boolean,
): void {
  const { scalars, regions } = task;
  out[at + Field.Kernel] = task.kernel.id;
  out[at + Field.Implementation] = task.implementation;
  out[at + Field.Options] = (parcel ? Option.Parcel : 0) | (task.flags & Flag.LoadOnly ? Option.LoadOnly : 0);
  out[at + Field.Waits] = waitFor.length;
  out[at + Field.Scalars] = scalars.length;
  at += Field.Count;
  for (let i = 0; i < waitFor.length; i++) {
    const { worker, ticket } = waitFor[i];
    out[at++] = slotOf((worker!.lane as CpuLane).records.base, ticket);
    out[at++] = ticket << Status.Bits;
  }
  for (let i = 0; i < scalars.length; i++) out[at++] = scalars[i];
  for (let i = 0; i < regions.length; i++, at += Place.Count) {
    const region = regions[i];
    const { allocation, elementBytes, whole, origin } = region.root;
    out[at + Place.Id] = region.id;
    out[at + Place.Buffer] = allocation.buffer.id;
    out[at + Place.ByteOffset] = allocation.byteOffset + region.offset * elementBytes;
    out[at + Place.Span] = region.span;
    out[at + Place.Depth] = region.depth;
    out[at + Place.Rows] = region.rows;
    out[at + Place.Cols] = region.cols;
    out[at + Place.RootRows] = whole.y1;
    out[at + Place.Stride] = whole.x1;
    out[at + Place.Z] = origin[0] + region.z0;
    out[at + Place.Y] = origin[1] + region.y0;
    out[at + Place.X] = origin[2] + region.x0;
  }
}
