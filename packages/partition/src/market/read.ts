import { checkOptions, invalid, OrreryError, wholeNumber } from '@orrery/core/errors';
import { flag, oneOf } from '../options.js';
import { MAX_INDEX } from '../sparse-matrix.js';
import { ByteStream } from './byte-stream.js';
import { asciiCompatible, chunksOf, inflated, type MatrixMarketSource } from './decode.js';
import { malformed, quote } from './faults.js';
import { Parser, type MatrixMarketMatrix, type ParserSettings } from './parser.js';
import { isTar, tarMembers } from './tar.js';

/** The options of `readMatrixMarket`. */
export interface ReadMatrixMarketOptions {
  /** Fill in the triangle that a symmetric, skew-symmetric or Hermitian file leaves out. Default: true. */
  mirror?: boolean;
  /** How to read complex values. Without it, a complex file is refused. */
  complex?: 'pattern' | 'magnitude';
  /** The file to read from a tar archive. Default: `NAME/NAME.mtx`, or else the only `.mtx` file. */
  member?: string;
  /** Refuse a file that claims more rows or columns. Default: 2^26; at most 2^31 - 1. */
  maxDimension?: number;
  /** Refuse a file that claims more entries. Default: 2^29; at most 2^31 - 1. */
  maxEntries?: number;
}

async function parse(stream: ByteStream, name: string, settings: ParserSettings): Promise<MatrixMarketMatrix> {
  const parser = new Parser(name, settings);
  for await (const chunk of asciiCompatible(stream, name)) parser.push(chunk);
  return parser.finish();
}

/** SuiteSparse stores `NAME/NAME.mtx` among right-hand sides and coordinates, in no fixed order. */
async function parseArchive(stream: ByteStream, name: string, settings: ParserSettings, member: string | undefined) {
  const seen: string[] = [];
  let chosen: MatrixMarketMatrix | undefined;
  let first: MatrixMarketMatrix | OrreryError | undefined;
  for await (const { path, body } of tarMembers(stream, name)) {
    const [file, folder] = path.split('/').reverse();
    const read = () => parse(new ByteStream(body), `${name} (${quote(path)})`, settings);
    // macOS adds a "._" file of metadata beside each real one.
    if (chosen || file.startsWith('._')) continue;
    if (member === undefined ? file === `${folder}.mtx` : member === path || member === file) {
      chosen = await read();
    } else if (/\.(mtx|mm)$/i.test(file) && seen.push(path) === 1 && member === undefined) {
      // A stream cannot be rewound, and this may turn out to be the only matrix.
      first = await read().catch((error) => (error instanceof OrreryError ? error : Promise.reject(error)));
    }
  }
  if (chosen) return chosen;
  if (first && seen.length === 1) return first instanceof Error ? Promise.reject(first) : first;
  if (seen.length === 0) throw malformed(name, 'the archive holds no .mtx file. Download the Matrix Market format.');
  const fault = member === undefined ? 'holds several matrices' : `has no ${quote(member)}`;
  throw malformed(name, `the archive ${fault}. Set the option member to: ${seen.slice(0, 20).map(quote).join(', ')}.`);
}

/** Reads a Matrix Market file as it streams in. Gzip, tar and UTF-16 are recognised by content. */
export async function readMatrixMarket(
  source: MatrixMarketSource,
  options?: ReadMatrixMarketOptions,
): Promise<MatrixMarketMatrix> {
  checkOptions('readMatrixMarket', options, ['mirror', 'complex', 'member', 'maxDimension', 'maxEntries']);
  const { mirror, complex, member, maxDimension = 2 ** 26, maxEntries = 2 ** 29 } = options ?? {};
  const settings: ParserSettings = {
    mirror: flag('The option mirror', mirror, true),
    complex: complex === undefined ? complex : oneOf('The option complex', complex, ['pattern', 'magnitude'] as const),
    maxDimension: wholeNumber('The option maxDimension', maxDimension, 0, MAX_INDEX),
    maxEntries: wholeNumber('The option maxEntries', maxEntries, 0, MAX_INDEX),
  };
  if (member !== undefined && typeof member !== 'string') throw invalid('The option member', 'a file name', member);
  const name = typeof source === 'string' || source instanceof URL ? String(source) : 'Matrix Market data';
  const raw = new ByteStream(chunksOf(source));
  const plain = new ByteStream(inflated(raw, name));
  try {
    if (isTar(await plain.peek(512))) return await parseArchive(plain, name, settings, member);
    if (member !== undefined) throw malformed(name, 'this is not a tar archive. Leave out the option member.');
    return await parse(plain, name, settings);
  } finally {
    await plain.close();
    await raw.close();
  }
}
