/** A variable of the function being compiled. */
export interface Binding {
  readonly name: string;
  constant?: boolean;
}

/** The variables that a block declares. */
export class Scope {
  readonly #bindings: Map<string, Binding>;

  constructor(
    names: readonly string[],
    readonly parent?: Scope,
  ) {
    this.#bindings = new Map(names.map((name) => [name, { name }]));
  }

  get bindings(): Iterable<Binding> {
    return this.#bindings.values();
  }

  find(name: string): Binding | undefined {
    return this.#bindings.get(name) ?? this.parent?.find(name);
  }
}
