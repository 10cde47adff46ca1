export type { AdapterReport } from './adapters.js';
export { type GpuOptions, openDevices, type OpenedDevices } from './open.js';
