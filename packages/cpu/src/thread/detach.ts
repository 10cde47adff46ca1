import { types } from 'node:util';

const isShared = (value: object): value is Uint8Array =>
  types.isTypedArray(value) && types.isSharedArrayBuffer(value.buffer);

function childrenOf(value: object): Iterable<unknown> {
  if (value instanceof Map || value instanceof Set || Array.isArray(value)) return value.values();
  return ArrayBuffer.isView(value) ? [] : Object.values(value);
}

/** Every object that can be reached from a value. */
function reach(value: object): Set<object> {
  const seen = new Set([value]);
  for (const each of seen)
    for (const child of childrenOf(each)) if (typeof child === 'object' && child !== null) seen.add(child);
  return seen;
}

/**
 * A result with its views of shared memory replaced by copies. Structured clone would send such a view as a window
 * on an operand, which later tasks change and which may be freed.
 */
export function detach(result: unknown): unknown {
  if (typeof result !== 'object' || result === null || ![...reach(result)].some(isShared)) return result;
  const copyOf = (value: unknown) =>
    typeof value === 'object' && value !== null && isShared(value) ? value.slice() : value;
  const holder = structuredClone({ result });
  for (const each of reach(holder)) {
    if (each instanceof Map) each.forEach((value, key) => each.set(key, copyOf(value)));
    else if (each instanceof Set) for (const value of [...each]) void (each.delete(value) && each.add(copyOf(value)));
    else if (!ArrayBuffer.isView(each))
      for (const [key, value] of Object.entries(each)) Reflect.set(each, key, copyOf(value));
  }
  return holder.result;
}
