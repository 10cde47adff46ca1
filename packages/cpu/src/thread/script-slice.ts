// A codelet's module may be the entry script, as it is in a one-file bundle. Workers must not run that again, so they
// run only the top-level declarations that its codelets reach. That is right only if the statements left out could not
// have changed those values, and a codelet for which that is in doubt is refused.
import type * as Ast from 'acorn';
import { type Binding, contains, type ScriptOutline } from './script-outline.js';

/** The properties of one codelet's definition that a worker needs. */
export type Definition = readonly Ast.Property[];

export interface Slice {
  readonly definitions: readonly Definition[];
  readonly bindings: readonly Binding[];
  /** For each codelet that was left out, the variable to blame. */
  readonly refused: ReadonlyMap<Definition, string>;
}

const keyOf = ({ key }: Ast.Property) => (key.type === 'Identifier' ? key.name : (key as Ast.Literal).value);
const isFunction = ({ type }: Ast.Node) => /^(Arrow)?Function/.test(type);
/** Modules whose users do not configure them. */
const plainModule = /^(node:|orrery($|\/))/;

function findDefinitions(script: ScriptOutline): Definition[] {
  return script.nodes.flatMap((node) => {
    if (node.type !== 'ObjectExpression') return [];
    const properties = node.properties.filter((each) => each.type === 'Property');
    const module = properties.find((each) => keyOf(each) === 'module');
    if (module === undefined || !/import\.meta\.|__filename/.test(script.text(module))) return [];
    const needed = properties.filter((each) => ['name', 'cpu', 'setup'].includes(keyOf(each) as string));
    return needed.some((each) => keyOf(each) === 'cpu') ? [needed] : [];
  });
}

class Slicer {
  constructor(private readonly script: ScriptOutline) {}

  /** The top-level variables that some nodes need, directly or not. */
  reach(nodes: readonly Ast.Node[]): Set<Binding> {
    const direct = (node: Ast.Node) => this.script.usesIn(node).flatMap(({ binding }) => binding ?? []);
    const reached = new Set(nodes.flatMap(direct));
    for (const { declaration } of reached) if (declaration) for (const next of direct(declaration)) reached.add(next);
    return reached;
  }

  /** Whether a variable has the value on a worker that it would have had if the whole script had run there. */
  isSafe(binding: Binding, kept: readonly Ast.Node[]): boolean {
    const { script } = this;
    const { declaration } = binding;
    if (declaration === undefined || /\bprocess\.(argv|stdin)\b|\bparseArgs\b/.test(script.text(declaration)))
      return false;
    const leftOut = ({ uses }: Binding) =>
      uses.filter(
        (use) => !kept.some((node) => contains(node, use)) && script.parents.get(use)!.type !== 'ExportSpecifier',
      );
    const source = this.#sourceOf(binding);
    if (source !== undefined) {
      if (plainModule.test(source)) return true;
      // The script may have set the library up through any of its exports.
      const siblings = script.bindings.filter((other) => this.#sourceOf(other) === source);
      const isKept = ({ uses }: Binding) => uses.some((use) => kept.some((node) => contains(node, use)));
      return siblings.every((other) => leftOut(other).every((use) => isKept(other) && this.#isCalled(use)));
    }
    const uses = leftOut(binding);
    if (uses.length === 0) return true;
    if (![binding, ...this.reach([declaration])].every((each) => this.#isFixed(each))) return false;
    const value = declaration.type === 'VariableDeclarator' ? declaration.init! : declaration;
    return this.#isPrimitive(value) || !uses.some((use) => this.#mayGainProperties(use));
  }

  /** A function is an object too. */
  #mayGainProperties(use: Ast.Node): boolean {
    const parent = this.script.parents.get(use)!;
    return parent.type === 'MemberExpression' || /^(Object|Reflect)\./.test(this.script.text(parent));
  }

  #sourceOf({ declaration }: Binding): string | undefined {
    const parent = declaration && this.script.parents.get(declaration);
    return parent?.type === 'ImportDeclaration' ? String(parent.source.value) : undefined;
  }

  #isCalled(use: Ast.Node): boolean {
    const parent = this.script.parents.get(use)!;
    return (parent.type === 'CallExpression' || parent.type === 'NewExpression') && parent.callee === use;
  }

  /** Whether it holds nothing that calling or reading it could change. */
  #isFixed(binding: Binding): boolean {
    const { declaration, assigned } = binding;
    if (declaration === undefined || assigned) return false;
    if (this.#sourceOf(binding) !== undefined) return true;
    const value = declaration.type === 'VariableDeclarator' ? declaration.init : declaration;
    if (!value) return false;
    if (value.type === 'ClassDeclaration' || value.type === 'ClassExpression')
      return value.body.body.every(
        (member) => member.type === 'MethodDefinition' || ('static' in member && !member.static),
      );
    // Bundlers keep built-in functions in variables.
    return (
      isFunction(value) || this.#isPrimitive(value) || /^(Object|Math|Reflect)(\.\w+)+$/.test(this.script.text(value))
    );
  }

  #isPrimitive(node: Ast.AnyNode): boolean {
    if (node.type === 'Literal') return node.regex === undefined;
    if (!['BinaryExpression', 'UnaryExpression', 'TemplateLiteral'].includes(node.type)) return false;
    // A call, say for the time or a random number, could give each thread another value.
    return !this.script.nodes.some((inner) => /^(Call|New|Await)Expression$/.test(inner.type) && contains(node, inner));
  }
}

/** The codelets of a script that can run without the rest of it, and the declarations that they need. */
export function sliceScript(script: ScriptOutline): Slice {
  const slicer = new Slicer(script);
  const refused = new Map<Definition, string>();
  // Leaving one codelet out makes its code part of the rest of the script, which may rule out another.
  for (let definitions = findDefinitions(script); ;) {
    const bindings = [...slicer.reach(definitions.flat())];
    const kept = [...definitions.flat(), ...bindings.flatMap(({ declaration }) => declaration ?? [])];
    const unsafe = new Set(bindings.filter((binding) => !slicer.isSafe(binding, kept)));
    for (const definition of definitions) {
      const enclosed = definition.flatMap((node) => script.usesIn(node)).find(({ binding }) => binding === undefined);
      const blamed = enclosed?.at ?? [...slicer.reach(definition)].find((binding) => unsafe.has(binding));
      if (blamed !== undefined) refused.set(definition, blamed.name);
    }
    const rest = definitions.filter((definition) => !refused.has(definition));
    if (rest.length === definitions.length) return { definitions, bindings, refused };
    definitions = rest;
  }
}
