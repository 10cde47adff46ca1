import type { Run } from '../trace.js';

/** What the writing thread knows of a task. Once that is written, only what its successors need is kept. */
export class TaskRecord {
  /** As JSON. */
  name: string;
  queuedUs = NaN;
  implementation = 0;
  predictedUs = NaN;
  runs: Run[] | null = null;
  after: TaskRecord[] | null = null;
  /** The elements of its `data`, as JSON. */
  data = '';
  /** The successor that listed it last, which saves listing it twice. */
  listedBy = -1;
  endUs = 0;
  /** Where arrows leave it, as the `tid` and `ts` of an event. Empty if it has no slice. */
  anchor = '';

  constructor(
    readonly id: number,
    /** As JSON. */
    readonly codelet: string,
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
