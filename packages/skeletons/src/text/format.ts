import { fieldsOf } from '@orrery/compiler';
import type { ArrayOf } from '@orrery/runtime';
import type { Shape } from '../data/storage.js';

/** The shortest text that reads back as the same value of its array's type. */
export function numberText(array: ArrayOf, index: number): string {
  const value = array[index];
  if (Object.is(value, -0)) return '-0';
  for (let digits = 6; array instanceof Float32Array && digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(value);
}

const SHOWN = 16;

/** The indexes to print of `length`, with -1 where some are left out. */
function shown(length: number, limit: number): number[] {
  if (length <= limit) return Array.from({ length }, (_, i) => i);
  const head = Math.ceil(limit / 2);
  return Array.from({ length: limit + 1 }, (_, i) => (i < head ? i : i === head ? -1 : length - 1 - (limit - i)));
}

/** Values for people to read: aligned, with the middle left out past `limit` rows or columns. */
export function formatValues({ type, rank, rows, cols }: Shape, arrays: readonly ArrayOf[], limit = SHOWN): string {
  const cell = (row: number, col: number) => {
    if (row < 0 || col < 0) return '...';
    const fields = fieldsOf(type).map((_, field) => numberText(arrays[field], row * cols + col));
    return typeof type === 'string' ? fields[0] : `(${fields.join(', ')})`;
  };
  const table = shown(rows, limit).map((row) => shown(cols, limit).map((col) => cell(row, col)));
  if (rank === 1) return `[${table[0].join(', ')}]`;
  const width = table.flat().reduce((most, text) => Math.max(most, text.length), 0);
  return table.map((line) => `[${line.map((text) => text.padStart(width)).join(', ')}]`).join('\n') || '[]';
}
