import { Place } from '../protocol.js';

/** Where a region lies, as the host described it, and the view that a codelet last had of it. */
export class Placed {
  readonly buffer: number;
  readonly byteOffset: number;
  readonly span: number;
  readonly depth: number;
  readonly rows: number;
  readonly cols: number;
  readonly rootRows: number;
  readonly stride: number;
  readonly z: number;
  readonly y: number;
  readonly x: number;
  // Making a typed array costs more than the rest of a task.
  view: unknown = null;
  viewRank = -1;

  constructor(payload: Float64Array, at: number) {
    this.buffer = payload[at + Place.Buffer] | 0;
    this.byteOffset = payload[at + Place.ByteOffset];
    this.span = payload[at + Place.Span] | 0;
    this.depth = payload[at + Place.Depth] | 0;
    this.rows = payload[at + Place.Rows] | 0;
    this.cols = payload[at + Place.Cols] | 0;
    this.rootRows = payload[at + Place.RootRows] | 0;
    this.stride = payload[at + Place.Stride] | 0;
    this.z = payload[at + Place.Z] | 0;
    this.y = payload[at + Place.Y] | 0;
    this.x = payload[at + Place.X] | 0;
  }
}
