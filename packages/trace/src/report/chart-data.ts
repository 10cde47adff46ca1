/** What the page's timeline is drawn from. It is in columns, which parse quickly. Times are from the first submission. */
export interface ChartData {
  readonly spanUs: number;
  /** The texts that `name` and `codelet` index. */
  readonly names: string[];
  /** For each of those that is a codelet, its place in the palette. */
  readonly colours: number[];
  readonly rows: ChartRow[];
  readonly tasks: {
    readonly id: number[];
    readonly name: number[];
    /** -1 for a step of the host's. */
    readonly codelet: number[];
    readonly failed: number[];
    readonly submittedUs: number[];
    readonly readyUs: number[];
    /** -1 for none. */
    readonly predictedUs: number[];
    readonly implementation: number[];
    readonly priority: number[];
    readonly bytes: number[];
    readonly after: number[][];
  };
  readonly criticalPath: number[];
  readonly queues: { readonly atUs: number[]; readonly waiting: number[]; readonly queued: number[] };
  readonly evictionsUs: number[];
}

/** Bars in order of their starts. */
export interface ChartRow {
  readonly label: string;
  readonly kind: 'worker' | 'host' | 'link' | 'critical';
  readonly startUs: number[];
  readonly lengthUs: number[];
  /** The index of the task, or for a link the bytes. */
  readonly item: number[];
}

/** How many colours the style sheet has for codelets, as `--c0` and so on. One more serves all the rest. */
export const PALETTE = 9;
