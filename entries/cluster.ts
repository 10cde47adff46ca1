export * from '@orrery/cluster';
