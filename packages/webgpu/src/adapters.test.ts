import { expect, test } from 'vitest';
import { assign, whyUnusable } from './adapters.js';

const adapter = (name: string, backend = 'vulkan', software = false) => ({
  name,
  backend,
  software,
  compatibility: false,
});

test('an adapter is left out when it is software, a repeat, or one that Dawn cannot select', () => {
  const found = [
    adapter('A 3060 Ti'),
    adapter('A 3060'),
    adapter('B'),
    adapter('B'),
    adapter('B', 'd3d12'),
    adapter('S', 'vulkan', true),
  ];
  const usable = (softwareGpu: boolean) => found.flatMap((each, i) => (whyUnusable(each, found, softwareGpu) ? [] : i));
  expect(usable(false)).toEqual([0, 2]);
  expect(usable(true)).toEqual([0, 2, 5]);
});

test('devices go to hardware first, and round again when more are demanded', () => {
  const usable = [adapter('S', 'vulkan', true), adapter('A'), adapter('B')];
  const names = (count?: number) =>
    assign(usable, count)
      .map(({ name }) => name)
      .join('');
  expect([names(), names(1), names(5)]).toEqual(['ABS', 'A', 'ABSAB']);
  expect(assign([], 2)).toEqual([]);
});
