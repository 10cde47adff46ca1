import type { IntervalLoads } from './loads.js';

/** The last index from `low` to `high` that passes a test that `low` passes and that fails from some point on. */
export function lastPassing(low: number, high: number, passes: (index: number) => boolean): number {
  while (low < high) {
    const middle = (low + high + 1) >>> 1;
    if (passes(middle)) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A chain to be cut among `parts` workers. A part's cost is its load over its worker's speed. */
export class Chain {
  readonly length: number;

  constructor(
    readonly loads: IntervalLoads,
    readonly parts: number,
    readonly speeds?: ArrayLike<number>,
  ) {
    this.length = loads.length;
  }

  cost(part: number, from: number, to: number): number {
    if (from === to) return 0;
    return this.speeds ? this.loads.load(from, to) / this.speeds[part] : this.loads.load(from, to);
  }

  /** How far, from `low` to `high`, a part that starts at `from` can go within `limit`. It must reach `low`. */
  reach(part: number, from: number, limit: number, low = from, high = this.length): number {
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.cost(part, from, middle) <= limit) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  bottleneck(cuts: ArrayLike<number>): number {
    let most = 0;
    for (let part = 0; part < this.parts; part++) most = Math.max(most, this.cost(part, cuts[part], cuts[part + 1]));
    return most;
  }

  /**
   * Nicol's parametric search: the least bottleneck, and the cuts that give each part in turn all that it can take.
   * Every probe narrows the range of the bottleneck and of each cut (Pinar and Aykanat), so most candidates need none.
   * `guess`, a bottleneck near the optimum, narrows them from the start.
   */
  optimum(guess?: number): { cuts: Uint32Array; bottleneck: number } {
    const { parts, length } = this;
    let lower = new Uint32Array(parts + 1);
    let upper = new Uint32Array(parts + 1).fill(length, 1);
    let trial = new Uint32Array(parts + 1);
    let failing = -1;
    let passing = this.cost(0, 0, length);
    const feasible = (limit: number): boolean => {
      if (limit >= passing || limit <= failing) return limit >= passing;
      for (let part = 0; part < parts; part++) {
        const from = trial[part];
        trial[part + 1] = this.reach(part, from, limit, Math.max(from, lower[part + 1]), upper[part + 1]);
      }
      if (trial[parts] < length) {
        [lower, trial, failing] = [trial, lower, limit];
        return false;
      }
      [upper, trial, passing] = [trial, upper, this.bottleneck(trial)];
      return true;
    };
    for (let gap = 1 / 256; guess && gap < 1 && feasible(guess); gap *= 4) guess = passing * (1 - gap);
    if (feasible(0)) return { cuts: upper, bottleneck: 0 };
    // Halving the range of the bottleneck takes far fewer probes than halving that of each cut, until it is narrow.
    for (let step = 0; step < 64 && passing - failing > passing / 4096; step++) {
      feasible(passing / 2 + failing / 2);
    }
    // Either a part is the bottleneck, at the first end that lets the rest fit, or it stops one item short of that.
    for (let part = 0, from = 0; part < parts; part++) {
      const start = from;
      const low = Math.max(start, lower[part + 1]);
      from = lastPassing(low, upper[part + 1], (to) => !feasible(this.cost(part, start, to)));
    }
    return { cuts: upper, bottleneck: passing };
  }

  /** Cuts within a feasible `limit` that share the rest as evenly as it allows, and leave no part empty needlessly. */
  evenCuts(limit: number): Uint32Array {
    const { parts, length, loads, speeds } = this;
    const cuts = new Uint32Array(parts + 1).fill(length, 1);
    let speedLeft = speeds?.[0] ?? 1;
    for (let part = parts - 1; part > 0; part--) {
      const to = cuts[part + 1];
      cuts[part] = to - lastPassing(0, to, (count) => this.cost(part, to - count, to) <= limit);
      speedLeft += speeds?.[part] ?? 1;
    }
    // Each cut now stands at its earliest place.
    for (let part = 0; part < parts - 1; part++) {
      const from = cuts[part];
      const speed = speeds?.[part] ?? 1;
      const latest = this.reach(part, from, limit);
      const share = (loads.load(from, length) * speed) / speedLeft;
      let to = lastPassing(from, latest, (end) => loads.load(from, end) <= share);
      if (to < latest && loads.load(from, to + 1) - share < share - loads.load(from, to)) to++;
      if (share === 0) to = from + Math.ceil((length - from) / (parts - part));
      to = Math.max(Math.min(to, length - (parts - 1 - part)), from + 1);
      cuts[part + 1] = Math.max(cuts[part + 1], Math.min(to, latest));
      speedLeft -= speed;
    }
    return cuts;
  }

  /** Optimal cuts, evened out. */
  balance(guess?: number): Uint32Array {
    return this.evenCuts(this.optimum(guess).bottleneck);
  }
}
