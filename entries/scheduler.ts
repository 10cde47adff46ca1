export * from '@orrery/scheduler';
