export type { PolicyFactory, PolicyOption } from './policies.js';
export { install, type Scheduler } from './tree/scheduling.js';
