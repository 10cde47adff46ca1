/**
 * How long tasks of one footprint have taken lately, in this process. The dispatcher sizes lanes by it. Unlike a
 * model it follows outliers at once: after one long task, the next few are placed one at a time.
 */
export class Pace {
  readonly #us: number[] = [];
  readonly #samples: number[] = [];

  /** NaN until two tasks have run, as the first includes compilation. */
  on(device: number): number {
    return device < this.#samples.length && this.#samples[device] >= 2 ? this.#us[device] : NaN;
  }

  record(device: number, us: number): void {
    while (this.#samples.length <= device) {
      this.#samples.push(0);
      this.#us.push(NaN);
    }
    if (this.#samples[device] >= 2) {
      this.#us[device] += (us - this.#us[device]) / 8;
    } else {
      this.#samples[device]++;
      this.#us[device] = us;
    }
  }
}
