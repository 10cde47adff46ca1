/** Seeded numbers from 0 up to 1: a counter passed through an integer hash. */
export class Random {
  readonly #state = new Int32Array(1);

  constructor(seed: number) {
    this.#state[0] = Math.imul(seed ^ Math.floor(seed / 2 ** 32), 0x2c1b3c6d);
  }

  next(): number {
    let x = (this.#state[0] += 0x9e3779b9) | 0;
    x = Math.imul(x ^ (x >>> 16), 0x21f0aaad);
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return ((x ^ (x >>> 15)) >>> 0) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }
}
