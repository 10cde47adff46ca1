import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { invalid, messageOf, OrreryError } from '@orrery/core/errors';
import type { ByteStream } from './byte-stream.js';
import { malformed } from './faults.js';

/** A path or `file:` URL, the bytes of a file, or a stream of its bytes or text. */
export type MatrixMarketSource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

const CHUNK = 1 << 18;

async function* fileChunks(path: string | URL): AsyncGenerator<Uint8Array> {
  if (/^\s*%+MatrixMarket.*[\r\n]/i.test(String(path))) {
    throw invalid('A string given to readMatrixMarket', 'a path (for text, pass Buffer.from(text))', path);
  }
  try {
    yield* createReadStream(path, { highWaterMark: CHUNK });
  } catch (cause) {
    const message = `Cannot read ${path}: ${messageOf(cause)}. Give the path of a readable file.`;
    throw new OrreryError('ERR_ORRERY_FILE', message, { cause });
  }
}

export async function* chunksOf(source: MatrixMarketSource): AsyncGenerator<Uint8Array> {
  const wrong = (value: unknown) => invalid('The source of readMatrixMarket', 'a path, bytes or a stream', value);
  if (typeof source === 'string' || source instanceof URL) return yield* fileChunks(source);
  if (source instanceof Uint8Array) {
    for (let at = 0; at < source.length; at += CHUNK) yield source.subarray(at, at + CHUNK);
    return;
  }
  if (typeof source?.[Symbol.asyncIterator] !== 'function') throw wrong(source);
  for await (const chunk of source) {
    if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) throw wrong(chunk);
    yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
  }
}

const UNREADABLE = { zip: 'PK\x03\x04', bzip2: 'BZh', xz: '\xfd7zXZ', Zstandard: '\x28\xb5\x2f\xfd' };

async function* copies(stream: ByteStream) {
  for await (const chunk of stream) yield Buffer.from(chunk);
}

/** The bytes of `stream`, inflated if they are gzip. */
export async function* inflated(stream: ByteStream, name: string): AsyncGenerator<Uint8Array> {
  const magic = (await stream.peek(6)).toString('latin1');
  const other = Object.entries(UNREADABLE).find(([, start]) => magic.startsWith(start));
  if (other) throw malformed(name, `this is a ${other[0]} file. Unpack it first; only gzip and tar are read directly.`);
  if (!magic.startsWith('\x1f\x8b')) return yield* stream;
  try {
    // A failure of the pipeline also fails the iteration, which is where it is handled.
    yield* pipeline(Readable.from(copies(stream)), createGunzip({ chunkSize: CHUNK }), () => {});
  } catch (error) {
    if (!String((error as NodeJS.ErrnoException).code).startsWith('Z_')) throw error;
    throw malformed(name, `the gzip data is damaged or cut short (${messageOf(error)}). Download it again.`);
  }
}

/** The text of `stream` in bytes that agree with ASCII. A file starts in ASCII, so UTF-16 shows even without a mark. */
export async function* asciiCompatible(stream: ByteStream, name: string): AsyncGenerator<Buffer> {
  const [a, b, c, d] = await stream.peek(4);
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) {
    throw malformed(name, 'this is UTF-32 or binary data. Save it as Matrix Market text in UTF-8.');
  }
  const little = (a === 0xff && b === 0xfe) || b === 0;
  if (!little && !(a === 0xfe && b === 0xff) && a !== 0) return yield* stream;
  const decoder = new TextDecoder(little ? 'utf-16le' : 'utf-16be');
  for await (const chunk of stream) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}
