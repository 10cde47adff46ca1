import { defineConfig } from 'vitest/config';
import { softwareGpuEnvironment } from './scripts/swiftshader.js';

// Test processes inherit this from their start, which is when the Vulkan loader reads it.
Object.assign(process.env, softwareGpuEnvironment());

export default defineConfig({
  test: {
    include: ['packages/*/src/**/*.test.ts', 'test/**/*.test.{js,ts}'],
    // Built packages load through Node itself, as they do for users.
    server: { deps: { external: [/\/dist\//] } },
    env: { ORRERY_CHECK_INVARIANTS: '1', ORRERY_HOME: '' },
    pool: 'forks',
    maxWorkers: 2,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
