import { compileFunction } from 'node:vm';
import type { Signature } from '@orrery/core';
import type { Decoder } from './decoder.js';
import type { UserFunction } from './from-source.js';

/** Calls one implementation of a codelet on the current record. */
export type Caller = (cloned: Record<string, unknown> | null | undefined) => unknown;

/**
 * Each implementation gets code of its own, in which `data` and `args` are literals. Shared code would store their
 * fields by name, which costs more than all the rest of a small task, and could not inline the function.
 */
export function callerFor(
  cpu: UserFunction,
  { operands, scalars, cloned }: Signature,
  decoder: Decoder,
  context: unknown,
): Caller {
  // Names stay text: they are quoted, and the one that a literal treats specially is computed.
  const key = (name: string) => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name));
  const data = operands.map(({ name }, i) => `${key(name)}: decoder.operand(operands[${i}])`);
  const args = [
    ...scalars.map(({ name, type }, i) => `${key(name)}: decoder.scalar(${i})${type === 'bool' ? ' !== 0' : ''}`),
    ...cloned.map((name) => `${key(name)}: cloned[${JSON.stringify(name)}]`),
  ];
  const source = `return (cloned) => (decoder.rewind(${scalars.length}), cpu({ ${data} }, { ${args} }, context));`;
  return compileFunction(source, ['cpu', 'operands', 'decoder', 'context'], { filename: 'orrery:call' })(
    cpu,
    operands,
    decoder,
    context,
  );
}
