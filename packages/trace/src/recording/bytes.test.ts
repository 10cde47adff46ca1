import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { ByteWriter, Literal } from './bytes.js';

test('numbers and text come out as JavaScript prints them, across many flushes', () => {
  const folder = mkdtempSync(join(tmpdir(), 'orrery-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const fd = openSync(join(folder, 'out'), 'w');
  const out = new ByteWriter(fd);
  const powers = Array.from({ length: 16 }, (_, power) => [10 ** power - 1, 10 ** power]).flat();
  const numbers = fc.oneof(fc.constantFrom(...powers), fc.nat(), fc.maxSafeNat());
  let expected = '';
  for (const [value, text] of fc.sample(fc.tuple(numbers, fc.string({ unit: 'binary' })), {
    seed: 1,
    numRuns: 15_000,
  })) {
    out.whole(value).put(new Literal(text)).micros(value).text(text).flushIfFull();
    expected +=
      value +
      text +
      String(value)
        .padStart(4, '0')
        .replace(/\d{3}$/, '.$&') +
      text;
  }
  out.flush();
  closeSync(fd);
  expect(readFileSync(join(folder, 'out'), 'utf8') === expected).toBe(true);
  expect(out.size).toBe(Buffer.byteLength(expected));
});
