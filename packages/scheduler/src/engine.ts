export { type PolicyFactory, type PolicyName, policyNames, type PolicyOption } from './policies.js';
export { Heap } from './queues/heap.js';
export { Ring } from './queues/ring.js';
export type { SchedulingContext } from './tree/context.js';
export { type ContextOptions, install, type Scheduler, type Scheduling } from './tree/scheduling.js';
