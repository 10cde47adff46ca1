import { type Graph, isConstant } from '../ir/graph.js';
import type { Node } from '../ir/node.js';
import { merge } from './merge.js';
import type { Binding } from './scope.js';
import type { Value } from './value.js';

/** The values of all variables, for the elements whose control flow reaches a point: those where `path` is true. */
export interface State {
  path: Node;
  readonly values: Map<Binding, Value>;
}

/** Where `break`, `continue` and `return` lead from the current point. Each jump leaves its state in a list. */
export interface Jumps {
  readonly result: Binding;
  /** Set by a `return` in a loop, which first leaves the loop as a `break` does. */
  readonly returned: Binding;
  readonly returns: State[];
  readonly breaks?: State[];
  readonly continues?: State[];
}

/** Runs a function on symbols. Both sides of a branch are run, and their variables merged by the condition. */
export class Flow {
  state: State;
  /** How many loops are being compiled. */
  turning = 0;
  /** The functions being inlined, innermost last. */
  readonly calls: object[] = [];

  constructor(
    readonly g: Graph,
    readonly single: boolean,
  ) {
    this.state = { path: g.bool(true), values: new Map() };
  }

  get reachable(): boolean {
    return !isConstant(this.state.path, 0);
  }

  /** A copy of the state, for the elements where `condition` holds too. */
  fork(condition = this.g.bool(true)): State {
    return { path: this.g.op('and', this.state.path, condition), values: new Map(this.state.values) };
  }

  /** Sends the elements where `condition` holds to `target`; the others go on. */
  jump(target: State[], condition = this.g.bool(true)): void {
    const leaving = this.fork(condition);
    if (!isConstant(leaving.path, 0)) target.push(leaving);
    this.state.path = this.g.op('and', this.state.path, this.g.op('not', condition));
  }

  /** Takes back the elements that jumped to this point. */
  land(arrivals: readonly State[]): void {
    for (const arrival of arrivals.toReversed()) this.state = this.#join(arrival.path, arrival, this.state);
  }

  /** Runs both sides of a branch, or only one if the condition is constant, and returns what they gave. */
  branch<T>(condition: Node, then: () => T, otherwise: () => T): T[] {
    if (condition.op === 'const') return [condition.value ? then() : otherwise()];
    const { path } = this.state;
    const sides = [this.fork(condition), this.fork(this.g.op('not', condition))];
    let jumped = false;
    const results = [then, otherwise].map((run, side) => {
      const entered = (this.state = sides[side]).path;
      const result = run();
      sides[side] = this.state;
      jumped ||= this.state.path !== entered;
      return result;
    });
    this.state = this.#join(condition, sides[0], sides[1]);
    if (!jumped) this.state.path = path;
    return results;
  }

  /** `condition ? then() : otherwise()`. */
  choose(condition: Node, then: () => Value, otherwise: () => Value): Value {
    const [a, b = a] = this.branch(condition, then, otherwise);
    return merge(this.g, condition, a, b);
  }

  #join(inFirst: Node, first: State, second: State): State {
    if (isConstant(first.path, 0)) return second;
    if (isConstant(second.path, 0)) return { path: first.path, values: new Map(first.values) };
    const values = new Map(second.values);
    for (const [binding, value] of first.values) {
      const other = values.get(binding);
      values.set(binding, other ? merge(this.g, inFirst, value, other) : value);
    }
    return { path: this.g.op('or', first.path, second.path), values };
  }
}
