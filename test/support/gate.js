import { cloned, codelet } from 'orrery';

/** A codelet with these operands that says that it has started, and then blocks its thread until the gate opens. */
export function gated(data = {}, name = 'gated') {
  return codelet({
    name,
    data,
    args: { words: cloned() },
    cpu(_data, { words }) {
      Atomics.add(words, 1, 1);
      Atomics.wait(words, 0, 0);
    },
  });
}

/** Holds tasks back without sleeping: submit a `gated` codelet with `gate.args`. */
export class Gate {
  #words = new Int32Array(new SharedArrayBuffer(8));
  args = { words: this.#words };

  /** Resolves once this many tasks stand at the gate. */
  async reached(count = 1) {
    while (Atomics.load(this.#words, 1) < count) await new Promise((resolve) => setTimeout(resolve, 1));
  }

  open() {
    Atomics.store(this.#words, 0, 1);
    Atomics.notify(this.#words, 0);
  }
}
