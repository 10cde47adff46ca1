import type { LinkSample, Opened } from '../protocol.js';
import { now } from './pacer.js';

const BYTES = 2 ** 20;

async function sample(transfer: (bytes: number) => Promise<void>): Promise<LinkSample> {
  const best = async (bytes: number) => {
    let least = Infinity;
    for (let round = 0; round < 3; round++) {
      const start = now();
      await transfer(bytes);
      least = Math.min(least, now() - start);
    }
    return least;
  };
  return { largeUs: await best(BYTES), smallUs: await best(4), bytes: BYTES };
}

/** Times transfers each way, so that the first placements rest on figures of this device. */
export async function probeLink(device: GPUDevice): Promise<Pick<Opened, 'uplink' | 'downlink'>> {
  const { MAP_READ, MAP_WRITE, COPY_SRC, COPY_DST, STORAGE } = GPUBufferUsage;
  const host = new Uint8Array(BYTES);
  const storage = device.createBuffer({ size: BYTES, usage: STORAGE | COPY_SRC | COPY_DST });
  const outgoing = device.createBuffer({ size: BYTES, usage: MAP_WRITE | COPY_SRC, mappedAtCreation: true });
  const incoming = device.createBuffer({ size: BYTES, usage: MAP_READ | COPY_DST });
  const copy = (from: GPUBuffer, to: GPUBuffer, bytes: number) => {
    const encoder = device.createCommandEncoder();
    encoder.copyBufferToBuffer(from, 0, to, 0, bytes);
    device.queue.submit([encoder.finish()]);
  };
  const uplink = await sample(async (bytes) => {
    new Uint8Array(outgoing.getMappedRange(0, bytes)).set(host.subarray(0, bytes));
    outgoing.unmap();
    copy(outgoing, storage, bytes);
    await outgoing.mapAsync(GPUMapMode.WRITE);
  });
  const downlink = await sample(async (bytes) => {
    copy(storage, incoming, bytes);
    await incoming.mapAsync(GPUMapMode.READ, 0, bytes);
    host.set(new Uint8Array(incoming.getMappedRange(0, bytes)));
    incoming.unmap();
  });
  for (const buffer of [storage, outgoing, incoming]) buffer.destroy();
  return { uplink, downlink };
}
