import type { CornerTable } from '../grid/corner-sums.js';
import type { Tiling } from '../grid/refinement.js';
import type { Budget, Problem } from './problem.js';

const LEVELS = 2048;
/** Loads are told apart up to this multiple of the reference load. */
const RANGE = 2;
const BATCH = 256;

export interface Schedule {
  /** A tile's energy is (load / reference) to a power, which goes from the first to the second. */
  power: [number, number];
  /** In units of the logarithm of the smooth maximum. */
  temperature: [number, number];
}

/**
 * Simulated annealing of cuts on a smooth maximum, the p-norm of the tile loads. The true maximum is flat under nearly
 * every move; the norm also rewards relief of the tiles that would be the heaviest next. Flat arrays and no closures,
 * since the number of moves in the budget decides the quality.
 */
export class Annealer {
  readonly #sums: Float64Array;
  /** For rows, then columns. With symmetric cuts both are the same array. */
  readonly #cuts: [Int32Array, Int32Array];
  readonly #strides: [number, number];
  readonly #saved: Int32Array;
  /** The loads of the tiles, row-major, and those that the move on trial would give to the tiles `#changed`. */
  readonly #loads: Float64Array;
  readonly #trial: Float64Array;
  readonly #changed: Int32Array;
  readonly #energies = new Float64Array(LEVELS + 1);
  #count = 0;
  #scale = 0.5;
  #energy = 0.5;
  #record = 0.5;
  /** How many tiles are at or above the record: none means a new one. */
  #blocking = 0;

  constructor(
    readonly problem: Problem,
    table: CornerTable,
  ) {
    const { rows, cols } = problem.parts;
    const rowCuts = new Int32Array(rows + 1);
    this.#sums = table.sums;
    this.#strides = [table.width, 1];
    this.#cuts = [rowCuts, problem.symmetric ? rowCuts : new Int32Array(cols + 1)];
    this.#saved = new Int32Array(Math.max(rows, cols) + 1);
    this.#loads = new Float64Array(rows * cols);
    this.#trial = new Float64Array(rows * cols);
    this.#changed = new Int32Array(rows * cols);
  }

  /** One cooling from `start` over the whole budget. Returns the best cuts that it passed through. */
  run(start: Tiling, reference: number, { power, temperature }: Schedule, budget: Budget): Tiling {
    const [rowCuts, colCuts] = this.#cuts;
    rowCuts.set(start.rowCuts);
    colCuts.set(start.colCuts);
    this.#count = 0;
    this.#scale = LEVELS / RANGE / reference;
    this.#tryStripes(0, 0, rowCuts.length - 1, 0, 0);
    this.#commit();
    let best = this.#snapshot();
    const between = ([from, to]: [number, number], at: number) => from * (to / from) ** at;
    for (let stage = -1, exponent = 1; best.load > this.problem.goal && budget.spend(BATCH);) {
      const progress = Math.min(1, budget.progress);
      if (Math.floor(8 * progress) > stage)
        this.#setPower((exponent = between(power, (stage = Math.floor(8 * progress)) / 7)));
      const heat = exponent * between(temperature, progress);
      this.#energy = 0;
      for (const load of this.#loads) this.#energy += this.#energyOf(load);
      for (let move = 0; move < BATCH; move++) if (this.#move(heat) && this.#blocking === 0) best = this.#snapshot();
    }
    return best;
  }

  #snapshot(): Tiling {
    const load = (this.#record = this.#loads.reduce((most, each) => Math.max(most, each)));
    this.#blocking = this.#loads.reduce((count, each) => count + Number(each === load), 0);
    return { rowCuts: new Uint32Array(this.#cuts[0]), colCuts: new Uint32Array(this.#cuts[1]), load };
  }

  #setPower(power: number): void {
    for (let level = 0; level <= LEVELS; level++) this.#energies[level] = ((level * RANGE) / LEVELS) ** power;
  }

  #energyOf(load: number): number {
    const level = load * this.#scale;
    return level < LEVELS ? this.#energies[level | 0] : (this.#energies[LEVELS] * level) / LEVELS;
  }

  /** Tries one move, and tells whether it was kept. */
  #move(heat: number): boolean {
    const { random, parts, symmetric } = this.problem;
    const pick = 1 + random.below(symmetric ? parts.rows - 1 : parts.rows + parts.cols - 2);
    const axis = pick < parts.rows ? 0 : 1;
    const cuts = this.#cuts[axis];
    const saved = this.#saved;
    const inner = cuts.length - 2;
    let first = axis === 0 ? pick : pick - parts.rows + 1;
    let last = first;
    const kind = random.next();
    const size = random.next();
    const down = random.next() < 0.5;
    if (kind < 0.03) {
      // Take a cut out and put it into another stripe, which no small steps could do.
      const stripe = random.below(inner + 1);
      const place = cuts[stripe] + Math.floor(size * (cuts[stripe + 1] - cuts[stripe] + 1));
      if (stripe < first) first = stripe + 1;
      else last = stripe;
      for (let k = first; k <= last; k++) saved[k] = cuts[k];
      if (stripe < first) cuts.copyWithin(first + 1, first, last)[first] = place;
      else cuts.copyWithin(first, first + 1, last + 1)[last] = place;
    } else {
      if (kind < 0.2) last = Math.min(inner, first + 1 + random.below(3));
      const room = down ? cuts[first] - cuts[first - 1] : cuts[last + 1] - cuts[last];
      if (room === 0) return false;
      const distance = 1 + Math.floor(size * size * size * size * room * (kind < 0.5 ? 1 : 0.2));
      for (let k = first; k <= last; k++) cuts[k] = (saved[k] = cuts[k]) + (down ? -distance : distance);
    }
    this.#count = 0;
    let change = this.#tryStripes(axis, first - 1, last + 1, 0, 0);
    if (symmetric) change += this.#tryStripes(1, first - 1, last + 1, first - 1, last + 1);
    if (change > 0 && change > -this.#energy * heat * Math.log(random.next())) {
      for (let k = first; k <= last; k++) cuts[k] = saved[k];
      return false;
    }
    this.#energy += change;
    this.#commit();
    return true;
  }

  /** Lists the tiles of some stripes, but for those across from `skip` to `resume`. Returns the energy gained. */
  #tryStripes(axis: number, from: number, to: number, skip: number, resume: number): number {
    const sums = this.#sums;
    const cuts = this.#cuts[axis];
    const across = this.#cuts[1 - axis];
    const stride = this.#strides[1 - axis];
    const width = this.problem.parts.cols;
    let count = this.#count;
    let change = 0;
    for (let stripe = from; stripe < to; stripe++) {
      const near = cuts[stripe] * this.#strides[axis];
      const far = cuts[stripe + 1] * this.#strides[axis];
      for (let other = 0, previous = 0; other < across.length - 1; other++) {
        const offset = across[other + 1] * stride;
        const upTo = sums[far + offset] - sums[near + offset];
        const load = upTo - previous;
        previous = upTo;
        const tile = axis === 0 ? stripe * width + other : other * width + stripe;
        if (load === this.#loads[tile] || (other >= skip && other < resume)) continue;
        change += this.#energyOf(load) - this.#energyOf(this.#loads[tile]);
        this.#changed[count] = tile;
        this.#trial[count++] = load;
      }
    }
    this.#count = count;
    return change;
  }

  #commit(): void {
    for (let k = 0; k < this.#count; k++) {
      const tile = this.#changed[k];
      this.#blocking += Number(this.#trial[k] >= this.#record) - Number(this.#loads[tile] >= this.#record);
      this.#loads[tile] = this.#trial[k];
    }
  }
}
