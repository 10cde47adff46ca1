export * from '@orrery/runtime';
