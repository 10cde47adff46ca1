import { OrreryError } from '@orrery/core/errors';
import { malformed, quote } from './faults.js';

export const FORMATS = ['coordinate', 'array'] as const;
export const FIELDS = ['real', 'integer', 'pattern', 'complex'] as const;
export const SYMMETRIES = ['general', 'symmetric', 'skew-symmetric', 'hermitian'] as const;

/** What the first line of a Matrix Market file declares. */
export interface MatrixMarketBanner {
  format: (typeof FORMATS)[number];
  field: (typeof FIELDS)[number];
  symmetry: (typeof SYMMETRIES)[number];
}

export interface Size {
  rows: number;
  cols: number;
  /** How many entries the file lists. */
  entries: number;
}

export interface Limits {
  maxDimension: number;
  maxEntries: number;
}

export const BANNER_EXAMPLE = '"%%MatrixMarket matrix coordinate real general"';
const ALIASES = new Map([
  ['double', 'real'],
  ['unsigned-integer', 'integer'],
]);

export const isBanner = (text: string): boolean => /^%+\s*MatrixMarket(\s|$)/i.test(text);

export function parseBanner(text: string, name: string, line: number): MatrixMarketBanner {
  const words = text.toLowerCase().replace(/^%+/, '').split('%')[0].trim().split(/\s+/);
  const word = <T extends string>(at: number, what: string, choices: readonly T[]): T => {
    const found = (ALIASES.get(words[at]) ?? words[at]) as T;
    if (choices.includes(found)) return found;
    const has = found === undefined ? `lacks its ${what}` : `has the ${what} ${quote(found)}`;
    throw malformed(name, `the banner ${has}. Use ${choices.join(' or ')}, as in ${BANNER_EXAMPLE}.`, line);
  };
  word(1, 'object', ['matrix']);
  const format = word(2, 'format', FORMATS);
  const field = word(3, 'field', format === 'array' ? FIELDS.filter((each) => each !== 'pattern') : FIELDS);
  const symmetry = word(4, 'symmetry', SYMMETRIES);
  if (words.length > 5) throw malformed(name, `the banner goes on with ${quote(words[5])}. Remove that.`, line);
  return { format, field, symmetry };
}

/** How many values a file in array format lists. */
export function arrayEntries(rows: number, cols: number, symmetry: MatrixMarketBanner['symmetry']): number {
  if (symmetry === 'general') return rows * cols;
  return (rows * (symmetry === 'skew-symmetric' ? Math.max(0, rows - 1) : rows + 1)) / 2;
}

export function parseSize(text: string, banner: MatrixMarketBanner, limits: Limits, name: string, line: number): Size {
  const expected = banner.format === 'array' ? ['rows', 'columns'] : ['rows', 'columns', 'entries'];
  const words = text.split('%')[0].trim().split(/\s+/);
  if (words.length !== expected.length || !words.every((word) => /^\+?\d+$/.test(word))) {
    const form = `the whole numbers "${expected.join(' ')}", with spaces between`;
    throw malformed(name, `the size line must be ${form}, but it is ${quote(text)}.`, line);
  }
  const [rows, cols, entries = arrayEntries(rows, cols, banner.symmetry)] = words.map(Number);
  const refuse = (claim: string, option: keyof Limits) => {
    const advice = `Correct the size line or, if it is right, raise the option ${option}.`;
    const message = `${name}, line ${line}: ${claim} is too large; the limit is ${limits[option]}. ${advice}`;
    return Object.assign(new OrreryError('ERR_ORRERY_TOO_LARGE', message), { line });
  };
  if (Math.max(rows, cols) > limits.maxDimension) throw refuse(`a size of ${rows} x ${cols}`, 'maxDimension');
  if (entries > limits.maxEntries) throw refuse(`a count of ${entries} entries`, 'maxEntries');
  if (banner.symmetry !== 'general' && rows !== cols) {
    const fault = `a ${banner.symmetry} matrix must be square, not ${rows} x ${cols}`;
    throw malformed(name, `${fault}. Correct the size, or declare it general.`, line);
  }
  return { rows, cols, entries };
}
