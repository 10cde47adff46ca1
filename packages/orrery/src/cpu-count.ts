import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, posix } from 'node:path';

type Read = (path: string) => string;

/** Cores for one group. It is Infinity or NaN without a limit: version 2 says "max", version 1 says -1. */
function quotaOf(read: Read, folder: string, unified: boolean): number {
  const [quota, period] = unified
    ? read(`${folder}/cpu.max`).split(' ')
    : [read(`${folder}/cpu.cfs_quota_us`), read(`${folder}/cpu.cfs_period_us`)];
  return Number(quota) > 0 ? Number(quota) / Number(period) : Infinity;
}

/** The mounts that may hold CPU quotas. `root` is the group that is seen at `point`. */
function cgroupMounts(read: Read): { root: string; point: string; unified: boolean }[] {
  const unescape = (text: string) => text.replace(/\\([0-7]{3})/g, (_, code) => String.fromCharCode(parseInt(code, 8)));
  return read('/proc/self/mountinfo')
    .split('\n')
    .flatMap((line) => {
      const [mount, fileSystem = ''] = line.split(' - ');
      const [type, , options = ''] = fileSystem.split(' ');
      if (type !== 'cgroup2' && !(type === 'cgroup' && options.split(',').includes('cpu'))) return [];
      const [root, point] = mount.split(' ').slice(3, 5).map(unescape);
      return [{ root, point, unified: type === 'cgroup2' }];
    });
}

/** The tightest CPU quota, in cores, of this process's control group and of those above it; or Infinity. */
export function cgroupQuota(fileSystemRoot = '/'): number {
  const read: Read = (path) => {
    try {
      return readFileSync(join(fileSystemRoot, path), 'utf8').trim();
    } catch {
      // Other systems have none of these files, and a group has them only where the controller is enabled.
      return '';
    }
  };
  const groups = [...read('/proc/self/cgroup').matchAll(/^\d+:([^:\n]*):(.*)$/gm)];
  const quotas = cgroupMounts(read).flatMap(({ root, point, unified }) => {
    const group = groups.find(([, names]) => (unified ? names === '' : names.split(',').includes('cpu')))?.[2];
    if (group === undefined) return [];
    const steps = posix.relative(root, group).split('/');
    // A container may be told its group's name on the host, and yet see only that group, at the mount point.
    const below = steps[0] === '..' ? [] : steps;
    return [point, ...below.map((_, i) => posix.join(point, ...below.slice(0, i + 1)))].map((folder) =>
      quotaOf(read, folder, unified),
    );
  });
  return Math.min(...quotas.filter((quota) => quota > 0));
}

/** The cores that the process may use. A quota is rounded down: to pass it is to have the event loop paused too. */
export function defaultCpuCount(quota = cgroupQuota(), cores = availableParallelism()): number {
  return Math.max(1, Math.min(cores, Math.floor(quota)));
}
