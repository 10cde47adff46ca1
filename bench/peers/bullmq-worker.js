// The bare BullMQ worker that remote tasks are compared with. Its argument is a port on loopback.
import { Worker } from 'bullmq';
import { Redis } from 'ioredis';

const connection = new Redis({ host: '127.0.0.1', port: Number(process.argv[2]), maxRetriesPerRequest: null });
new Worker('bare', async ({ data }) => 2 * data.n, { connection, concurrency: 16 });
process.on('disconnect', () => process.exit());
