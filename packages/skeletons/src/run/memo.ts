/** Remembers the results for the keys used most recently, so that generated code cannot pile up without end. */
export class Memo<V> {
  readonly #values = new Map<string, V>();

  constructor(private readonly capacity = 1000) {}

  get(key: string, make: () => V): V {
    const value = this.#values.has(key) ? this.#values.get(key)! : make();
    this.#values.delete(key);
    this.#values.set(key, value);
    if (this.#values.size > this.capacity) this.#values.delete(this.#values.keys().next().value!);
    return value;
  }
}
