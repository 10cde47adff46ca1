import { invalid, wholeNumber } from '@orrery/core/errors';

/** The most parts along one axis, or in all for rectangles. */
export const MAX_PARTS = 2 ** 24;

export function oneOf<T extends string>(what: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw invalid(what, `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`, value);
}

export function flag(what: string, value: unknown, fallback: boolean): boolean {
  if (value === undefined) return fallback;
  if (typeof value === 'boolean') return value;
  throw invalid(what, 'true or false', value);
}

export function nonNegative(what: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0) return value;
  throw invalid(what, 'a number of at least 0', value);
}

/** The parts of both axes, from one number for each or a pair. */
export function partsOfAxes(caller: string, parts: unknown): { rows: number; cols: number } {
  const [rows, cols] = (Array.isArray(parts) && parts.length === 2 ? parts : [parts, parts]).map((count) =>
    wholeNumber(`The parts of ${caller} (one number, or [rows, columns])`, count, 1),
  );
  return { rows, cols };
}
