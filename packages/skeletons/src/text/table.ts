import { fieldsOf } from '@orrery/compiler';
import { describe, OrreryError } from '@orrery/core/errors';
import type { ArrayOf, ElementType } from '@orrery/runtime';
import { area, type Size } from '../data/box.js';
import { arrayTypes, checkType, typeName } from '../data/element-types.js';
import type { Type } from '../types.js';
import { numberText } from './format.js';
import { type Path, readText, writeText } from './text-file.js';

const VERSION = 1;
const CHUNK = 1 << 16;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?$/i;

/** The first line of a saved container. It is a comment to most programs that read tables. */
export interface Header extends Size {
  readonly kind: 'vector' | 'matrix' | 'sparse';
  readonly type: Type;
  /** The elements or entries that follow. */
  readonly count: number;
}

/** Writes `header.count` elements, each the values of all `arrays` at one index, `perLine` to a line. */
export function saveTable(path: Path, header: Header, arrays: readonly ArrayOf[], perLine: number): Promise<void> {
  const { kind, type, rows, cols, count } = header;
  function* chunks(): Generator<string> {
    let text = `# orrery ${VERSION} ${kind} ${typeName(type)} ${rows} ${cols} ${count}\n`;
    for (let i = 0; i < count; i++) {
      text += arrays.map((array) => numberText(array, i)).join(' ') + ((i + 1) % perLine === 0 ? '\n' : ' ');
      if (text.length < CHUNK) continue;
      yield text;
      text = '';
    }
    yield text;
  }
  return writeText(path, chunks());
}

function numberFrom(word: string): number | undefined {
  const plain = word.replaceAll('\u2212', '-');
  if (NUMBER.test(plain)) return Number(plain.replace(/d/i, 'e'));
  if (/^[+-]?inf(inity)?$/i.test(plain)) return plain.startsWith('-') ? -Infinity : Infinity;
  return /^[+-]?nan$/i.test(plain) ? NaN : undefined;
}

/** A file of numbers separated by spaces, tabs and line ends. From `#` to the end of a line is a comment. */
export class Table {
  readonly header: Header | undefined;
  readonly #values: number[] = [];
  /** For each line that has values: its number in the file, and where its values end. */
  readonly #lines: number[] = [];
  readonly #ends: number[] = [];

  private constructor(
    private readonly path: Path,
    text: string,
  ) {
    const lines = text.split(/\r\n?|\n/);
    this.header = this.#headerFrom(lines.find((line) => line.trim() !== '') ?? '');
    lines.forEach((line, i) => {
      // The last two are the end-of-file mark of DOS, and a zero-width space.
      const content = line.split('#', 1)[0].replaceAll('\x1a', '').replaceAll('\u200b', '').trim();
      if (content === '') return;
      for (const word of content.split(/[ \t\v\f]+/))
        this.#values.push(numberFrom(word.trim()) ?? this.#notANumber(word, i + 1));
      this.#lines.push(i + 1);
      this.#ends.push(this.#values.length);
    });
    if (!this.header && this.#values.length === 0) this.fail('it holds no numbers. Check that it was written in full.');
  }

  static async read(path: Path): Promise<Table> {
    return new Table(path, await readText(path));
  }

  fail(problem: string, line?: number): never {
    throw new OrreryError('ERR_ORRERY_TEXT_FORMAT', `${this.path}${line ? `, line ${line}` : ''}: ${problem}`);
  }

  /** The lines and the elements on each, if all have equally many elements of `fields` values. */
  size(fields: number): Size {
    const [width = 0] = this.#ends;
    const odd = this.#ends.findIndex((end, i) => end !== (i + 1) * width);
    if (odd >= 0) {
      const found = this.#ends[odd] - this.#ends[odd - 1];
      this.fail(
        `it has ${found} values, but line ${this.#lines[0]} has ${width}. Give every row as many.`,
        this.#lines[odd],
      );
    }
    if (width % fields !== 0) this.fail(`${width} values do not make elements of ${fields}.`, this.#lines[0]);
    return { rows: this.#ends.length, cols: width / fields };
  }

  /** Deals the values in turn to one array of each type, and refuses any that its type would change. */
  columns(types: readonly ElementType[]): ArrayOf[] {
    const count = this.#values.length / types.length;
    if (!Number.isInteger(count)) this.fail(`${this.#values.length} values do not make elements of ${types.length}.`);
    if (this.header && this.header.count !== count) {
      this.fail(
        `its header promises ${this.header.count} elements, but ${count} follow. Remove the header if it was edited.`,
      );
    }
    const arrays = types.map((type) => new arrayTypes[type](count));
    this.#values.forEach((value, i) => {
      const [field, index] = [i % types.length, Math.floor(i / types.length)];
      arrays[field][index] = value;
      const kept = arrays[field][index];
      if (types[field].startsWith('f') ? Number.isFinite(kept) === Number.isFinite(value) : kept === value) return;
      this.fail(
        `${value} does not fit ${types[field]}. Load it as another type.`,
        this.#lines[this.#ends.findIndex((end) => end > i)],
      );
    });
    return arrays;
  }

  #notANumber(word: string, line: number): never {
    const hint = /[,;]/.test(word)
      ? 'Separate values with spaces, and write decimals with a point.'
      : 'Start a line of text with #.';
    this.fail(`${describe(word)} is not a number. ${hint}`, line);
  }

  #headerFrom(line: string): Header | undefined {
    const [mark, name, version, kind, type = '', ...sizes] = line.trim().split(/\s+/);
    if (mark !== '#' || name !== 'orrery' || !/^\d+$/.test(version)) return undefined;
    if (version !== String(VERSION))
      this.fail(`it has format ${version}, but this Orrery reads ${VERSION}. Upgrade Orrery.`);
    const [rows, cols, count] = sizes.map(Number);
    const known = kind === 'vector' || kind === 'matrix' || kind === 'sparse';
    const sized = sizes.length === 3 && sizes.every((size) => /^\d+$/.test(size));
    if (!known || !sized || (kind !== 'sparse' && count !== area({ rows, cols })))
      this.fail('its header is damaged. Remove that line.');
    const fields = type.startsWith('[') ? type.slice(1, -1).split(',') : type;
    return { kind, type: checkType(`The type in the header of ${this.path}`, fields), rows, cols, count };
  }
}

/** A vector or matrix from a file. Without a header or a `wanted` type, it holds `f64`. */
export async function loadDense(
  path: Path,
  rank: number,
  wanted?: Type,
): Promise<Size & { type: Type; arrays: ArrayOf[] }> {
  const table = await Table.read(path);
  const { header } = table;
  if (header?.kind === 'sparse') table.fail('it holds a sparse matrix. Use SparseMatrix.load.');
  const type = wanted ?? header?.type ?? 'f64';
  const size = rank === 2 ? (header ?? table.size(fieldsOf(type).length)) : undefined;
  const arrays = table.columns(fieldsOf(type));
  return { type, arrays, rows: size?.rows ?? 1, cols: size?.cols ?? arrays[0].length };
}
