import { accessesOf, type DefinedCodelet } from '../codelet/codelet.js';
import { Access } from '../codelet/operands.js';
import type { Engine } from '../engine.js';
import type { OrreryError } from '../errors.js';
import type { CodeletModel } from '../models/models.js';
import { SharedLists } from './shared-lists.js';

/** A codelet as one engine knows it, with what every submission would otherwise work out again. */
export class Kernel {
  /** The accesses of one handle given for each operand. */
  readonly accessesByOperand: readonly (readonly number[])[];
  /** The accesses of a task's regions, which all tasks share unless an operand is `many`. */
  readonly accesses: readonly number[];
  /** Every `Access` bit that some operand has. */
  readonly uses: number;
  /** Whether each operand is one dense handle, and so one region. */
  readonly plain: boolean;
  /** Whether an operand is `scratch` or `redux`, and so has a private copy on each worker. */
  readonly hasPrivate: boolean;
  readonly model: CodeletModel;
  readonly lists = new SharedLists();
  /** Set by the CPU driver when loading it hangs or kills the thread, so that it is not tried again. */
  broken: OrreryError | null = null;

  constructor(
    readonly engine: Engine,
    readonly id: number,
    readonly codelet: DefinedCodelet,
    /** True for the kernel of tasks that the host runs itself. */
    readonly internal = false,
  ) {
    this.accessesByOperand = codelet.operands.map(accessesOf);
    this.accesses = this.accessesByOperand.flat();
    this.uses = this.accesses.reduce((all, access) => all | access, 0);
    this.plain = codelet.operands.every(({ layout, many }) => layout.rank >= 0 && !many);
    this.hasPrivate = (this.uses & (Access.Scratch | Access.Redux)) !== 0;
    this.model = engine.models.of(codelet);
  }
}
