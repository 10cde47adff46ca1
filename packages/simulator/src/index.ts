export type { Cost, CostOption } from './costs.js';
export type { Distortion, ScheduleEntry } from './driver.js';
export type { Graph, GraphEdge, GraphTask } from './graph.js';
export { type DeviceSpec, type LinkSpec, type Machine, type MachineOption, machines } from './machine.js';
export type { LearnedModels, ModelsOption } from './models.js';
export type { Simulation, TaskSpec } from './scope.js';
export { compare, type CompareOptions, simulate, type SimulateOptions, type SimulationResult } from './simulate.js';
export { tiledCholesky, type TiledCholeskyOptions } from './workloads.js';
