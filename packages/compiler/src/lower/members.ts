import type { Graph } from '../ir/graph.js';
import { compare } from './arithmetic.js';
import { merge } from './merge.js';
import { constantOf, literal, nothing } from './numbers.js';
import { Unsupported, type Value } from './value.js';

const NAMESPACES: Record<string, object | undefined> = { Math, Number };

/** `object.name`. */
export function property(g: Graph, object: Value, name: string): Value {
  if (object.kind === 'record' && !(name in Object.prototype)) {
    const field = object.fields.get(name);
    const known = [...object.fields.keys()].join(', ') || 'none: pass the option "uniforms"';
    return field ?? { ...nothing(g), slip: `reads "${name}" of an object whose fields are ${known}` };
  }
  if (object.kind === 'number' && !object.loose && !(name in Number.prototype)) {
    return {
      ...nothing(g),
      slip: `reads "${name}" of a number. Uniforms come last, after the index, or the row and column`,
    };
  }
  if (name === 'length' && object.kind === 'tuple') return literal(g, object.items.length);
  if (name === 'length' && object.kind === 'lookup' && object.length) return object.length;
  if (object.kind === 'builtin') {
    const member: unknown = Reflect.get(NAMESPACES[object.name] ?? {}, name);
    if (typeof member === 'number') return literal(g, member);
    if (typeof member === 'function') return { kind: 'builtin', name: `${object.name}.${name}` };
  }
  throw new Unsupported(`it reads the property "${name}" of a ${object.kind}`);
}

/** `object[index]`. */
export function element(g: Graph, object: Value, index: Value): Value {
  if (index.kind !== 'number' || index.loose) throw new Unsupported('it has an index that may not be a number');
  if (object.kind === 'lookup' && object.length) return object.read([index]);
  if (object.kind === 'lookup')
    return { ...nothing(g), slip: 'indexes its neighbourhood, which is a function: write at(offset)' };
  if (object.kind !== 'tuple') throw new Unsupported(`it indexes a ${object.kind}`);
  const fixed = constantOf(g, index);
  if (fixed !== undefined) return object.items[fixed] ?? nothing(g);
  return object.items.reduce<Value>(
    (others, item, i) => merge(g, compare(g, 'eq', index, literal(g, i)), item, others),
    literal(g, NaN),
  );
}
