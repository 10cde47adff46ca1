import type { Run } from '../trace.js';
import type { Literal } from './bytes.js';
import type { KnownRegion } from './history.js';

/** A region and its `Access` bits. Tasks share these. */
export interface Use {
  readonly region: KnownRegion;
  readonly json: Literal;
  /** How it is ordered among the other uses of what it overlaps. */
  readonly order: 'read' | 'write' | 'none';
}

/** What the writing thread knows of a task. Once that is written, only what its successors need is kept. */
export class TaskRecord {
  /** As JSON. */
  name: Literal;
  queuedUs = NaN;
  implementation = 0;
  predictedUs = NaN;
  /** Its last run. The worker is -1 if it has had none. */
  worker = -1;
  startUs = NaN;
  /** Once it is written, the end of all its runs, or else when it left the graph. */
  endUs = 0;
  earlierRuns: Run[] | null = null;
  after: TaskRecord[] | null = null;
  uses: Use[] | null = null;
  /** The successor that listed it last, which saves listing it twice. */
  listedBy = -1;
  finished = false;
  /** Whether it has a slice for arrows to leave. */
  drawn = false;

  constructor(
    readonly id: number,
    /** As JSON. */
    readonly codelet: Literal,
    readonly submittedUs: number,
    readonly priority: number,
    readonly kinds: number,
    public traits: number,
    readonly bytes: number,
  ) {
    this.name = codelet;
  }

  dependOn(before: TaskRecord): void {
    if (before === this || before.listedBy === this.id) return;
    before.listedBy = this.id;
    if (this.after === null) this.after = [before];
    else this.after.push(before);
  }
}
