import { createRuntime } from 'orrery';
import { afterEach, expect, test, vi } from 'vitest';
import { coded, open } from './support/runtime.js';

afterEach(() => vi.unstubAllEnvs());

test('options beat the environment', async () => {
  vi.stubEnv('ORRERY_NCPU', '3');
  expect((await open({ cpus: undefined })).workers.map(({ kind }) => kind)).toEqual(['cpu', 'cpu', 'cpu']);
  expect((await open({ cpus: 1 })).workers).toMatchObject([{ id: 0, kind: 'cpu', name: 'cpu 0', memory: 0 }]);
});

test.each([
  [{ cpus: -1 }, '"cpus"'],
  [{ cpus: 1.5 }, '"cpus"'],
  [{ cpus: 1e6 }, '1024'],
  [{ threads: 2 }, '"threads"'],
  [{ softwareGpu: 'yes' }, '"softwareGpu"'],
  [{ dawnFlags: 'backend=opengles' }, '"dawnFlags"'],
  [{ home: 7 }, '"home"'],
  [{ remote: 'redis' }, 'cluster()'],
])('%j is refused', async (options, part) => {
  await expect(createRuntime(options)).rejects.toThrow(coded('INVALID_ARGUMENT', part));
});

test.each([
  ['ORRERY_NCPU', 'two'],
  ['ORRERY_NGPU', '-1'],
  ['ORRERY_SOFTWARE_GPU', 'maybe'],
])('%s=%s is refused by name', async (name, value) => {
  vi.stubEnv(name, value);
  await expect(createRuntime()).rejects.toThrow(coded('INVALID_ARGUMENT', name, value));
});

test('a runtime needs a worker', async () => {
  await expect(createRuntime({ cpus: 0, gpus: 0 })).rejects.toThrow(coded('NO_WORKER'));
});
