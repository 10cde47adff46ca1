import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cgroupQuota, defaultCpuCount } from './cpu-count.js';

function quotaWith(groups: string, mounts: string[], files: Record<string, string>) {
  const root = mkdtempSync(join(tmpdir(), 'orrery-cgroup-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const all = { 'proc/self/cgroup': groups, 'proc/self/mountinfo': mounts.join('\n'), ...files };
  for (const [path, text] of Object.entries(all)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  }
  return cgroupQuota(root);
}

const v2 = (root = '/', point = '/cg') => `30 23 0:26 ${root} ${point} rw shared:4 - cgroup2 cgroup2 rw,nsdelegate`;
const v1 = (names: string, root = '/') => `33 32 0:30 ${root} /cg/${names} rw - cgroup cgroup rw,${names}`;
const cfs = (folder: string, quota: number, period = 100000) => ({
  [`${folder}/cpu.cfs_quota_us`]: `${quota}`,
  [`${folder}/cpu.cfs_period_us`]: `${period}`,
});

test('version 2: a container, with and without a quota', () => {
  expect(quotaWith('0::/', [v2()], { 'cg/cpu.max': '250000 100000' })).toBe(2.5);
  expect(quotaWith('0::/', [v2()], { 'cg/cpu.max': 'max 100000' })).toBe(Infinity);
});

test('version 2: the tightest of nested groups counts, and neighbours do not', () => {
  const files = {
    'cg/pods/cpu.max': '800000 100000',
    'cg/pods/a:b/cpu.max': '150000 50000',
    'cg/pods/a:b/app/cpu.max': 'max 100000',
    'cg/pods/other/cpu.max': '10000 100000',
  };
  expect(quotaWith('0::/pods/a:b/app', [v2()], files)).toBe(3);
  expect(quotaWith('0::/pods/a:b/app', [v2()], { ...files, 'cg/pods/a:b/app/cpu.max': '50000 100000' })).toBe(0.5);
});

test('version 1: nested groups, beside cpuset and an empty unified hierarchy', () => {
  const groups = '3:cpuset:/elsewhere\n2:cpu,cpuacct:/a/b\n0::/';
  const files = { ...cfs('cg/cpu,cpuacct', -1), ...cfs('cg/cpu,cpuacct/a', 400000), ...cfs('cg/cpu,cpuacct/a/b', -1) };
  expect(quotaWith(groups, [v1('cpuset'), v1('cpu,cpuacct'), v2('/', '/cg/unified')], files)).toBe(4);
});

test('a mount that shows only part of the hierarchy', () => {
  expect(quotaWith('1:cpu:/docker/abc', [v1('cpu', '/docker/abc')], cfs('cg/cpu', 200000))).toBe(2);
  expect(quotaWith('1:cpu:/docker/abc/in', [v1('cpu', '/docker/abc')], cfs('cg/cpu/in', 100000))).toBe(1);
  expect(quotaWith('1:cpu:/', [v1('cpu', '/docker/abc')], cfs('cg/cpu', 300000))).toBe(3);
  expect(quotaWith('0::/x', [v2('/', '/my\\040groups')], { 'my groups/x/cpu.max': '600000 100000' })).toBe(6);
});

test('missing and malformed files mean no limit', () => {
  expect(cgroupQuota(join(tmpdir(), 'orrery-no-such-folder'))).toBe(Infinity);
  for (const text of ['', 'what', '100000', '100000 0', '0 0'])
    expect(quotaWith('0::/', ['junk', v2()], { 'cg/cpu.max': text })).toBe(Infinity);
});

test('the count is a whole number from 1 to the cores', () => {
  expect([0.2, 1, 2.5, 7.99, 64, Infinity].map((quota) => defaultCpuCount(quota, 8))).toEqual([1, 1, 2, 7, 8, 8]);
});
