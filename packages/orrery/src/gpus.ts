import type { Engine } from '@orrery/core';
import type { Settings } from './options.js';

/** What was found of WebGPU: `rt.webgpu`. */
export interface WebGpuReport {
  /** Why there is no device, if there is none. */
  readonly reason?: string;
}

/** Opens the devices, adds their workers and driver to the engine, and sets `engine.absences.webgpu` if there are none. */
export async function openGpus(_engine: Engine, _settings: Settings): Promise<WebGpuReport> {
  return {};
}
