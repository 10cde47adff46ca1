import { types } from 'node:util';

/** Anything thrown, in a form that can be sent. Structured clone alone would lose an error's name and fields. */
export type Thrown =
  | { readonly value: unknown }
  | { readonly name: string; readonly message: string; readonly stack: unknown; readonly fields: [string, Thrown][] };

const MAX_DEPTH = 8;
const builtIn = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

export function packThrown(value: unknown, depth = 0): Thrown {
  try {
    if (!(types.isNativeError(value) || value instanceof Error)) return { value: structuredClone(value) };
    const keys = depth < MAX_DEPTH ? Object.getOwnPropertyNames(value) : [];
    const fields = keys
      .filter((key) => !['name', 'message', 'stack'].includes(key))
      .map((key): [string, Thrown] => [key, packThrown(Reflect.get(value, key), depth + 1)]);
    return { name: String(value.name), message: String(value.message), stack: String(value.stack), fields };
  } catch {
    return { value: typeof value === 'symbol' ? String(value) : Object.prototype.toString.call(value) };
  }
}

export function unpackThrown(thrown: Thrown): unknown {
  if ('value' in thrown) return thrown.value;
  const error = new (builtIn.find(({ name }) => name === thrown.name) ?? Error)(thrown.message);
  const define = (key: string, value: unknown, enumerable: boolean) =>
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  define('name', thrown.name, false);
  define('stack', thrown.stack, false);
  for (const [key, value] of thrown.fields) define(key, unpackThrown(value), key !== 'cause');
  return error;
}
