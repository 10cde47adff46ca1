export * from '@orrery/simulator';
