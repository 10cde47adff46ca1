import { evaluate } from './meaning.js';
import type { Argument, Call, Leaf, Loop, Node, NodeType, Operation, Store } from './node.js';

const COMMUTATIVE = new Set<Operation>(['add', 'mul', 'min', 'max', 'and', 'or', 'xor', 'eq']);
const TESTS = new Set<Operation>(['eq', 'lt', 'le', 'ltu']);
const LEAF_VARIES: Partial<Record<Leaf, number>> = { row: 1, col: 2, lane: 2 };

export const isConstant = (node: Node, value = node.value): boolean =>
  node.op === 'const' && Object.is(node.value, value);

const variesOf = (nodes: readonly Node[]) => nodes.reduce((bits, node) => bits | node.varies, 0);

/** Makes nodes. Constants are folded, and equal values are one node, so `===` proves two values equal. */
export class Graph {
  readonly #known = new Map<string, Node>();
  #size = 0;
  #depth = 1;

  get size(): number {
    return this.#size;
  }

  constant(type: NodeType, value: number): Node {
    const exact = type === 'f32' ? Math.fround(value) : type === 'f64' ? value : value | 0;
    return this.#shared({ op: 'const', type, args: [], value: exact, varies: 0 });
  }

  int(value: number): Node {
    return this.constant('i32', value);
  }

  bool(value: boolean): Node {
    return this.constant('bool', Number(value));
  }

  leaf(op: Exclude<Leaf, 'const'>, value = 0, type: NodeType = op === 'interior' ? 'bool' : 'i32'): Node {
    return this.#shared({ op, type, args: [], value, varies: LEAF_VARIES[op] ?? 0 });
  }

  /** An operation whose type follows from its operands. */
  op(op: Operation, ...args: Node[]): Node {
    return this.cast(op, TESTS.has(op) ? 'bool' : args[args.length - 1].type, ...args);
  }

  cast(op: Operation, type: NodeType, ...args: Node[]): Node {
    if (args.every((arg) => arg.op === 'const')) {
      const operands = args.map((arg) => arg.value);
      return this.constant(type, evaluate(op, type, operands));
    }
    if (COMMUTATIVE.has(op)) args.sort((a, b) => Number(isConstant(a)) - Number(isConstant(b)) || a.id - b.id);
    return this.#simplified(op, type, args) ?? this.#shared({ op, type, args, value: 0, varies: variesOf(args) });
  }

  math(name: string, args: readonly Node[]): Node {
    return this.#shared({ op: 'math', name, type: args[0].type, args, value: 0, varies: variesOf(args) });
  }

  load(buffer: number, type: NodeType, index: Node): Node {
    return this.#shared({ op: 'load', type, args: [index], value: buffer, varies: index.varies });
  }

  /** The numbers that a call returns. It may be impure, so it is neither shared nor moved out of a loop. */
  call(call: Call): Node[] {
    const varies = 2 ** (this.#depth + 1) - 1;
    const node = this.#fresh({ op: 'call', type: 'f64', args: call.args.flatMap(nodesOf), value: 0, varies, call });
    if (call.fields === undefined) return [node];
    return Array.from({ length: call.fields }, (_, value) =>
      this.#fresh({ op: 'field', type: 'f64', args: [node], value, varies }),
    );
  }

  /** Builds the inside of a loop, one level deeper. */
  nested<T>(build: (loop: Loop) => T): T {
    try {
      return build({ depth: ++this.#depth, variables: [], stores: [] });
    } finally {
      this.#depth--;
    }
  }

  /** Adds a variable to a loop. It keeps its first value unless `advance` gives it another. */
  variable(loop: Loop, first: Node): Node {
    const value = loop.variables.length;
    const node = this.#fresh({ op: 'variable', type: first.type, args: [], value, varies: 1 << loop.depth, loop });
    loop.variables.push({ node, first, next: node });
    return node;
  }

  advance(variable: Node, next: Node): void {
    variable.loop!.variables[variable.value].next = next;
  }

  /** The value of a variable after its loop, which must be complete. */
  result({ loop, type, value }: Node): Node {
    const inside = [
      ...loop!.variables.flatMap(({ first, next }) => [first, next]),
      ...loop!.stores.flatMap(operandsOf),
    ];
    return this.#fresh({ op: 'result', type, args: [], value, varies: variesOf(inside) & ~(1 << loop!.depth), loop });
  }

  #simplified(op: Operation, type: NodeType, [a, b, c]: readonly Node[]): Node | undefined {
    if (op === 'select') {
      if (a.op === 'const') return a.value ? b : c;
      if (a.op === 'not') return this.op('select', a.args[0], c, b);
      return b === c ? b : undefined;
    }
    if (op === 'not' && a.op === 'not') return a.args[0];
    if (op === 'convert' && a.type === type) return a;
    if ((op === 'convert' || op === 'wrap') && a.type === 'f64') {
      if (a.op === 'convert') return this.cast(op, type, a.args[0]);
      if (a.op === 'signed' || a.op === 'unsigned') return op === 'wrap' ? a.args[0] : this.cast(a.op, type, a.args[0]);
    }
    if (type === 'bool' && (op === 'and' || op === 'or')) {
      if (b.op === 'const') return Boolean(b.value) === (op === 'and') ? a : b;
      if (a === b) return a;
    }
    if (type !== 'i32' || b === undefined) return undefined;
    if (op === 'add' && a.op === 'add' && isConstant(b) && isConstant(a.args[1]))
      return this.op('add', a.args[0], this.int(a.args[1].value + b.value));
    if (op === 'sub' && a === b) return this.int(0);
    if (isConstant(b, 0) && ['add', 'sub', 'or', 'xor', 'shl', 'shr', 'shru'].includes(op)) return a;
    if (op === 'mul' && isConstant(b, 0)) return b;
    return op === 'mul' && isConstant(b, 1) ? a : undefined;
  }

  #shared(node: Omit<Node, 'id'>): Node {
    const value = Object.is(node.value, -0) ? '-0' : node.value;
    const key = `${node.name ?? node.op} ${node.type} ${value} ${node.args.map((arg) => arg.id).join()}`;
    let found = this.#known.get(key);
    if (!found) this.#known.set(key, (found = this.#fresh(node)));
    return found;
  }

  #fresh(node: Omit<Node, 'id'>): Node {
    return { id: this.#size++, ...node };
  }
}

export const operandsOf = ({ index, value }: Store): Node[] => [index, value];

function nodesOf(argument: Argument): Node[] {
  switch (argument.kind) {
    case 'node':
      return [argument.node];
    case 'list':
      return argument.items.flatMap(nodesOf);
    case 'record':
      return argument.fields.flatMap(([, field]) => nodesOf(field));
    case 'lookup':
      return [...nodesOf(argument.element), ...(argument.length ? [argument.length] : [])];
  }
}
