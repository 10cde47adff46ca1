export * from '@orrery/skeletons';
