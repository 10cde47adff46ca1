import type { NodeType, Operation } from './node.js';

type Template = (a: string, b: string, c: string) => string;

const general: Record<Operation, Template> = {
  add: (a, b) => `${a} + ${b}`,
  sub: (a, b) => `${a} - ${b}`,
  mul: (a, b) => `${a} * ${b}`,
  div: (a, b) => `${a} / ${b}`,
  divu: (a, b) => `(${a} >>> 0) / (${b} >>> 0)`,
  rem: (a, b) => `${a} % ${b}`,
  min: (a, b) => `Math.min(${a}, ${b})`,
  max: (a, b) => `Math.max(${a}, ${b})`,
  neg: (a) => `-${a}`,
  abs: (a) => `Math.abs(${a})`,
  sqrt: (a) => `Math.sqrt(${a})`,
  floor: (a) => `Math.floor(${a})`,
  ceil: (a) => `Math.ceil(${a})`,
  trunc: (a) => `Math.trunc(${a})`,
  and: (a, b) => `${a} & ${b}`,
  or: (a, b) => `${a} | ${b}`,
  xor: (a, b) => `${a} ^ ${b}`,
  not: (a) => `!${a}`,
  shl: (a, b) => `${a} << ${b}`,
  shr: (a, b) => `${a} >> ${b}`,
  shru: (a, b) => `${a} >>> ${b}`,
  clz: (a) => `Math.clz32(${a})`,
  eq: (a, b) => `${a} === ${b}`,
  lt: (a, b) => `${a} < ${b}`,
  le: (a, b) => `${a} <= ${b}`,
  ltu: (a, b) => `${a} >>> 0 < ${b} >>> 0`,
  select: (a, b, c) => `${a} ? ${b} : ${c}`,
  signed: (a) => a,
  unsigned: (a) => `${a} >>> 0`,
  convert: (a) => a,
  wrap: (a) => a,
};

/** A JavaScript expression brought to a type of the IR. */
export function asType(type: NodeType, expression: string): string {
  if (type === 'f64') return expression;
  if (type === 'f32') return `Math.fround(${expression})`;
  return type === 'i32' ? `(${expression}) | 0` : `!!(${expression})`;
}

/** The definition of each operation, as JavaScript. The other back ends must agree with it. */
export function meaning(op: Operation, type: NodeType, [a, b, c]: readonly string[]): string {
  if (op === 'mul' && type === 'i32') return `Math.imul(${a}, ${b})`;
  return asType(type, general[op](a, b, c));
}

const evaluators = new Map<string, (...operands: number[]) => number | boolean>();

/** The result of an operation on constants; booleans are 0 and 1. */
export function evaluate(op: Operation, type: NodeType, operands: readonly number[]): number {
  let evaluator = evaluators.get(op + type);
  if (!evaluator) {
    evaluator = new Function('a', 'b', 'c', `return ${meaning(op, type, ['a', 'b', 'c'])}`) as () => number;
    evaluators.set(op + type, evaluator);
  }
  return Number(evaluator(...operands));
}
