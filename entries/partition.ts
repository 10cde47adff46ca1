export * from '@orrery/partition';
