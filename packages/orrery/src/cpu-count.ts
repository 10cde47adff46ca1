import { availableParallelism } from 'node:os';

export function defaultCpuCount(): number {
  return availableParallelism();
}
