import { invalid, OrreryError } from '@orrery/core/errors';
import { type Expression, type Function as FunctionNode, parseExpressionAt } from 'acorn';
import { freeNames } from './free-names.js';

/** A function's source as an expression, with its syntax tree. */
export interface Parsed {
  readonly text: string;
  readonly tree: FunctionNode;
  /** The outer variables that it uses, less those that every thread has. */
  readonly outer: readonly string[];
}

// `__name` is what tsx and esbuild wrap inner functions in.
const EVERYWHERE = new Set(
  `undefined NaN Infinity Math Number BigInt Boolean String Symbol Object Array Map Set WeakMap WeakSet JSON Date RegExp
  Reflect Error RangeError TypeError ArrayBuffer DataView Float32Array Float64Array Int8Array Int16Array Int32Array
  Uint8Array Uint8ClampedArray Uint16Array Uint32Array BigInt64Array BigUint64Array isNaN isFinite parseInt parseFloat
  console __name`.split(/\s+/),
);

const MAX_REMEMBERED = 1000;
const remembered = new Map<string, Parsed>();

function expressionOf(text: string): Expression | undefined {
  try {
    const tree = parseExpressionAt(text, 0, { ecmaVersion: 'latest', allowImportExportEverywhere: true });
    return tree.end === text.length ? tree : undefined;
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

function sourceOf(fn: object): string {
  const { name, length } = fn as () => void;
  if (Reflect.get(Math, name) !== fn) return Function.prototype.toString.call(fn);
  // Not `Math.max` itself, which would take the index for one more operand.
  const params = ['a', 'b'].slice(0, length).join();
  return `(${params}) => Math.${name}(${params})`;
}

function parseText(source: string): Omit<Parsed, 'outer'> | undefined {
  const tree = expressionOf(source);
  if (tree?.type === 'ArrowFunctionExpression' || tree?.type === 'FunctionExpression') return { text: source, tree };
  const holder = expressionOf(`{${source}}`);
  const method = holder?.type === 'ObjectExpression' ? holder.properties[0] : undefined;
  if (method?.type !== 'Property' || method.value.type !== 'FunctionExpression') return undefined;
  const { async, generator, start } = method.value;
  return parseText(`${async ? 'async ' : ''}function${generator ? '*' : ''} ${source.slice(start - 1)}`);
}

/** Parses a function. `what` names it in errors. */
export function parse(what: string, fn: unknown): Parsed {
  if (typeof fn !== 'function') throw invalid(what, 'a function', fn);
  const source = sourceOf(fn);
  const known = remembered.get(source);
  if (known) return known;
  const found = parseText(source);
  if (!found || found.tree.async || found.tree.generator) {
    throw new OrreryError(
      'ERR_ORRERY_INVALID_ARGUMENT',
      `${what} must be a plain function with source text, not a native, bound, async or generator function or a class. ` +
        'Write it as an arrow function.',
    );
  }
  const parsed = { ...found, outer: freeNames(found.tree as Expression).filter((name) => !EVERYWHERE.has(name)) };
  if (remembered.size >= MAX_REMEMBERED) remembered.delete(remembered.keys().next().value!);
  remembered.set(source, parsed);
  return parsed;
}

function remedyFor(name: string): string {
  if (/^(cov_|__cov|__VITEST_COVERAGE)/.test(name)) {
    return 'A coverage tool added it. Put /* istanbul ignore next */ before the function, or use V8 coverage.';
  }
  if (/^__vi(te_ssr)?_import/.test(name)) {
    return 'The test runner rewrote an imported name. Copy the import to a local constant, and list that in `helpers`.';
  }
  return (
    `Pass a value in the options as { uniforms: { ${name} } } and take it from the last parameter, ` +
    `or a function as { helpers: { ${name} } }.`
  );
}

export function outerVariable(what: string, name: string): OrreryError {
  return new OrreryError(
    'ERR_ORRERY_FREE_VARIABLE',
    `${what} uses the outer variable "${name}", which does not exist on the workers that run it. ${remedyFor(name)}`,
  );
}
