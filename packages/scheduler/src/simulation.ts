export * from './engine.js';
export { VirtualClock } from './kit/virtual-clock.js';
export { policyNames } from './policies.js';
