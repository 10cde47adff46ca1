// A codelet that is submitted often gets code of its own to check and capture its calls. Nothing may show that.
import fc from 'fast-check';
import { cloned, codelet, filters, matrix, variable, vector } from 'orrery';
import { expect, test } from 'vitest';
import { runNode } from './support/child.js';
import { open } from './support/runtime.js';

const OFTEN = 300;

// The names would break out of a string or a comment, if they were pasted into code.
const [FROM, GAIN] = ['from"]; throw 1; //', 'ga`in\n${1}'];
const define = () =>
  codelet({
    name: 'mix',
    data: { [FROM]: vector('f64', 'r'), to: vector('f64', 'rw') },
    args: { [GAIN]: 'f32', whole: 'i32', flag: 'bool', note: cloned() },
    cpu(data, args) {
      const [from, to] = Object.values(data);
      const [gain, whole, flag, note] = Object.values(args);
      to.forEach((value, i) => (to[i] = value / 2 + from[(i + 1) % from.length] / 4 + 1));
      return [gain, whole, flag, note, ...to];
    },
  });

test('a codelet accepts, refuses and computes the same after many submissions as at first', async () => {
  const [rt, other] = [await open(), await open({ cpus: 1 })];
  const foreign = other.vector('f64', 4);
  function side() {
    const whole = rt.vector(Float64Array.from({ length: 8 }, (_, i) => i));
    const gone = rt.vector('f64', 4);
    const good = [whole, ...whole.partition(filters.block(2)), whole.slice(2, 6), gone];
    const shadowed = whole.partition(filters.block(2, { shadow: 1 })).at(0);
    const bad = [shadowed, foreign, rt.vector('f32', 4), rt.matrix('f64', 2, 2), new Float64Array(4), null, undefined];
    return { gone, handles: [...good, ...bad] };
  }
  const [warm, cold, often] = [side(), side(), define()];
  const usual = { [GAIN]: 1, whole: 1, flag: true, note: 0 };
  for (let i = 0; i < OFTEN; i++) {
    rt.submit(often, { [FROM]: warm.gone, to: warm.handles[1] }, usual);
    rt.submit(define(), { [FROM]: cold.gone, to: cold.handles[1] }, usual);
  }
  for (const { gone } of [warm, cold]) gone.dispose();

  const mostly = (good, ...bad) => fc.oneof({ weight: 12, arbitrary: good }, fc.constantFrom(...bad));
  const handle = mostly(fc.nat(3), 4, 5, 6, 7, 8, 9, 10, 11);
  const args = fc.record({
    [GAIN]: mostly(fc.constantFrom(0, -0, 0.1, NaN, 1e40), '1', undefined),
    whole: mostly(fc.constantFrom(0, -0, 7), 0.5, 2 ** 31, true),
    flag: mostly(fc.boolean(), 1, null),
    note: mostly(fc.nat(), Symbol.iterator),
  });
  const twist = mostly(fc.constant('none'), 'more data', 'more args', 'no data', 'no args');
  const outcomes = new Set();
  await fc.assert(
    fc.asyncProperty(handle, handle, args, twist, async (from, to, given, twist) => {
      const attempt = async (mix, { handles }) => {
        const data = { [FROM]: handles[from], to: handles[to], ...(twist === 'more data' && { too: handles[0] }) };
        const args = { ...given, ...(twist === 'more args' && { typo: 1 }) };
        return rt.submit(mix, twist === 'no data' ? undefined : data, twist === 'no args' ? 5 : args);
      };
      const describe = ({ code, message }) => ({ code, message });
      const expected = await attempt(define(), cold).catch(describe);
      expect(await attempt(often, warm).catch(describe)).toEqual(expected);
      outcomes.add(expected.code ?? 'ran');
    }),
    { seed: 1, numRuns: 600 },
  );
  const refusals = ['DISPOSED', 'FOREIGN_HANDLE', 'INVALID_ARGUMENT', 'INVALID_OPERAND', 'NOT_CLONEABLE', 'READ_ONLY'];
  expect(outcomes).toEqual(new Set(['ran', ...refusals.map((code) => `ERR_ORRERY_${code}`)]));
});

test('pending tasks keep their own operands and arguments, among more combinations than are remembered', async () => {
  const rt = await open();
  const add = codelet({
    name: 'add',
    data: { a: matrix('u32', 'r'), b: matrix('u32', 'r'), sum: matrix('u32', 'w') },
    args: { extra: 'u32' },
    cpu: ({ a, b, sum }, { extra }) => void (sum.data[0] = 3 * a.data[0] + b.data[0] + extra),
  });
  const expected = Uint32Array.from({ length: 16 }, (_, i) => i);
  const all = rt.matrix(expected.slice(), 16, 1);
  const cells = [...all.partition(filters.rows(16))];
  for (const [a, b, sum, extra] of fc.sample(fc.tuple(fc.nat(15), fc.nat(15), fc.nat(15), fc.nat(2)), {
    seed: 1,
    numRuns: 6000,
  })) {
    rt.submit(add, { a: cells[a], b: cells[b], sum: cells[sum] }, { extra });
    expected[sum] = 3 * expected[a] + expected[b] + extra;
  }
  expect(await all.read()).toEqual(expected);
});

test('overlapping writes are refused every time', async () => {
  const rt = await open();
  const swap = codelet({ name: 'swap', data: { a: variable('u32', 'w'), b: variable('u32', 'w') }, cpu() {} });
  const [a, b] = [rt.variable('u32'), rt.variable('u32')];
  for (let i = 0; i < OFTEN; i++) {
    rt.submit(swap, { a, b });
    expect(() => rt.submit(swap, { a, b: a })).toThrow(/overlap/);
  }
});

test('it works where making code from strings is forbidden', async () => {
  const program = `
    import { codelet, createRuntime, variable } from 'orrery';
    const count = codelet({ name: 'count', data: { n: variable('u32', 'rw') }, cpu: ({ n }) => void n[0]++ });
    const rt = await createRuntime({ cpus: 1, gpus: 0 });
    const n = rt.variable('u32');
    for (let i = 0; i < ${OFTEN}; i++) rt.submit(count, { n });
    console.log((await n.read())[0]);
    await rt.close();`;
  const { stdout, stderr } = await runNode([
    '--disallow-code-generation-from-strings',
    '--input-type=module',
    '-e',
    program,
  ]);
  expect({ stdout, stderr }).toEqual({ stdout: `${OFTEN}\n`, stderr: '' });
});
