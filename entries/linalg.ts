export * from '@orrery/linalg';
