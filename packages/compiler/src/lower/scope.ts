import type { Function as FunctionNode } from 'acorn';
import type { Closure } from './value.js';

/** A variable of the function being compiled. */
export interface Binding {
  readonly name: string;
  constant?: boolean;
  /** It is a function expression's name for itself. */
  self?: boolean;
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

/** The value of a function expression. */
export function closureOf(tree: FunctionNode, outer: Scope): Closure {
  if (!tree.id) return { kind: 'closure', tree, scope: outer };
  const scope = new Scope([tree.id.name], outer);
  scope.find(tree.id.name)!.self = true;
  return { kind: 'closure', tree, scope };
}
