import type { CsrMatrix } from '../sparse-matrix.js';
import { malformed, quote } from './faults.js';
import { BANNER_EXAMPLE, isBanner, parseBanner, parseSize } from './header.js';
import type { Limits, MatrixMarketBanner, Size } from './header.js';
import { Scanner } from './scanner.js';
import { Triplets } from './triplets.js';

/** A matrix read from a Matrix Market file. The columns of each row are sorted and distinct. */
export interface MatrixMarketMatrix extends CsrMatrix, MatrixMarketBanner {
  /** True if the file stored one triangle and the other was filled in; always false for a `general` file. */
  mirrored: boolean;
}

export interface ParserSettings extends Limits {
  mirror: boolean;
  complex: 'pattern' | 'magnitude' | undefined;
}

const MAX_LINE = 1 << 20;
const [LF, CR] = Buffer.from('\n\r');

/** Turns the chunks of one file into a matrix. */
export class Parser {
  readonly #scanner = new Scanner();
  #unfinished: Buffer[] = [];
  #unfinishedLength = 0;
  #afterCr = false;
  #line = 0;
  #lastContentLine = 0;
  #banner: MatrixMarketBanner | undefined;
  #size: Size | undefined;
  #real = new Triplets(true);
  #imaginary: Triplets | undefined;
  #count = 0;
  /** Where the next value of a file in array format belongs. */
  #row = 0;
  #col = 0;

  constructor(
    readonly name: string,
    readonly settings: ParserSettings,
  ) {}

  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    const bytes = this.#afterCr && chunk[0] === LF ? chunk.subarray(1) : chunk;
    this.#afterCr = chunk.at(-1) === CR;
    let end = bytes.length;
    while (end > 0 && bytes[end - 1] !== LF && bytes[end - 1] !== CR) end--;
    if (end > 0) {
      this.#lines(Buffer.concat([...this.#unfinished, bytes.subarray(0, end)]));
      this.#unfinished = [];
      this.#unfinishedLength = 0;
    }
    this.#unfinished.push(Buffer.from(bytes.subarray(end)));
    this.#unfinishedLength += bytes.length - end;
    if (this.#unfinishedLength > MAX_LINE) {
      throw this.#fault('the line is longer than 1 MiB. Put each entry on a line of its own.', this.#line + 1);
    }
  }

  finish(): MatrixMarketMatrix {
    if (this.#unfinishedLength > 0) this.push(Buffer.of(LF));
    const last = Math.max(1, this.#lastContentLine);
    if (!this.#banner) throw this.#fault(`the file is empty. It must start like ${BANNER_EXAMPLE}.`, last);
    if (!this.#size) throw this.#fault('the file ends before its size line. It may have been cut short.', last);
    const { rows, cols, entries } = this.#size;
    if (this.#count < entries) {
      const fault = `the file ends after ${this.#count} of its ${entries} entries`;
      throw this.#fault(`${fault}. It was cut short, or its size line is wrong.`, last);
    }
    const { symmetry } = this.#banner;
    const mirrored = this.settings.mirror && symmetry !== 'general';
    const sign = !mirrored ? 0 : symmetry === 'skew-symmetric' ? -1 : 1;
    const matrix = this.#real.toCsr(rows, cols, sign);
    if (this.#imaginary) {
      // Duplicates are summed as complex numbers, before the magnitude is taken.
      const { values } = this.#imaginary.toCsr(rows, cols, symmetry === 'hermitian' ? -sign : sign);
      values.forEach((value, k) => (matrix.values[k] = Math.hypot(matrix.values[k], value)));
    } else if (this.#banner.field === 'complex') {
      matrix.values.fill(1);
    }
    return { ...matrix, ...this.#banner, mirrored };
  }

  #lines(bytes: Buffer): void {
    const scanner = this.#scanner;
    scanner.bytes = bytes;
    scanner.at = 0;
    while (scanner.at < bytes.length) {
      this.#line++;
      if (this.#size) {
        if (scanner.more()) this.#entry(this.#banner!, this.#size);
        scanner.endLine();
      } else {
        const from = scanner.at;
        scanner.endLine();
        this.#headerLine(bytes.toString('utf8', from, scanner.at).trim());
      }
    }
  }

  #headerLine(text: string): void {
    if (text === '') return;
    this.#lastContentLine = this.#line;
    if (!this.#banner && isBanner(text)) return this.#begin(parseBanner(text, this.name, this.#line));
    if (text.startsWith('%')) return;
    if (!this.#banner) {
      throw this.#fault(`a Matrix Market file starts with a banner like ${BANNER_EXAMPLE}, not with ${quote(text)}.`);
    }
    this.#size = parseSize(text, this.#banner, this.settings, this.name, this.#line);
  }

  #begin(banner: MatrixMarketBanner): void {
    const { complex } = this.settings;
    if (banner.field === 'complex' && complex === undefined) {
      throw this.#fault("the values are complex. Read them with the option complex: 'magnitude' or 'pattern'.");
    }
    if (banner.field === 'complex' && complex === 'magnitude') this.#imaginary = new Triplets(true);
    else if (banner.field === 'complex' || banner.field === 'pattern') this.#real = new Triplets(false);
    if (banner.symmetry === 'skew-symmetric') this.#row = 1;
    this.#banner = banner;
  }

  #entry({ format, field, symmetry }: MatrixMarketBanner, { rows, cols, entries }: Size): void {
    this.#lastContentLine = this.#line;
    if (this.#count++ === entries) {
      throw this.#fault(`there are more than the ${entries} entries that the size line declares. Correct that line.`);
    }
    const row = format === 'array' ? this.#row : this.#index('row', rows);
    const col = format === 'array' ? this.#col : this.#index('column', cols);
    const value = field === 'pattern' ? 1 : this.#number('value');
    if (field === 'integer' && !Number.isSafeInteger(value)) {
      const fault = `the value ${quote(this.#scanner.word)} is not an integer within 2^53`;
      throw this.#fault(`${fault}. Declare the field real to read it as a double.`);
    }
    const imaginary = field === 'complex' ? this.#number('imaginary part') : 0;
    if (this.#scanner.more()) {
      this.#scanner.number();
      const fault = `${quote(this.#scanner.word)} follows a complete ${format} ${field} entry`;
      throw this.#fault(`${fault}. Check the banner, and put each entry on a line of its own.`);
    }
    if (row === col && symmetry === 'skew-symmetric' && (value !== 0 || imaginary !== 0)) {
      throw this.#fault('a skew-symmetric matrix has a zero diagonal. Remove the entry, or correct the banner.');
    }
    this.#real.add(row, col, value);
    this.#imaginary?.add(row, col, imaginary);
    if (format === 'array' && ++this.#row === rows) {
      this.#col++;
      this.#row = symmetry === 'general' ? 0 : this.#col + Number(symmetry === 'skew-symmetric');
    }
  }

  #index(what: string, limit: number): number {
    const index = this.#number(what);
    if (index >= 1 && index <= limit && Number.isInteger(index)) return index - 1;
    const advice = index === 0 ? 'Matrix Market counts from 1, not 0.' : 'Correct the entry or the size line.';
    throw this.#fault(`the ${what} index ${quote(this.#scanner.word)} is not one of 1 to ${limit}. ${advice}`);
  }

  #number(what: string): number {
    const scanner = this.#scanner;
    if (!scanner.more()) throw this.#fault(`the entry lacks its ${what}. The line was cut, or the banner is wrong.`);
    if (scanner.number()) return scanner.value;
    const form = 'Write numbers like -1234.5 or 1.2e-3, with spaces between';
    throw this.#fault(`the ${what} ${quote(scanner.word)} is not a number that a double can hold. ${form}.`);
  }

  #fault(fault: string, line = this.#line): Error {
    return malformed(this.name, fault, line);
  }
}
