import { type Box, type Device, type Engine, type Memory, type Replica, volume } from '@orrery/core';
import type { VirtualClock } from '@orrery/scheduler/simulation';
import type { LinkSpec } from './machine.js';

/** A device's memory. It holds no values: it only works out when they would arrive. */
export class SimulatedDevice implements Device {
  memory!: Memory;
  readonly #arrivals = new Map<Replica, number>();
  #uplinkFree = 0;
  #downlinkFree = 0;

  constructor(
    private readonly engine: Engine,
    private readonly clock: VirtualClock,
    private readonly link: LinkSpec,
    /** Whether the engine is to learn the link from its transfers. */
    private readonly reports: boolean,
  ) {}

  /** When all that has been sent to a replica is there. */
  arrivalOf(replica: Replica): number {
    return this.#arrivals.get(replica) ?? 0;
  }

  allocate(): void {}

  free(replica: Replica): void {
    this.#arrivals.delete(replica);
  }

  upload(replica: Replica, box: Box): void {
    // The room for it may be that of a replica which is still being written back.
    const evicting = this.memory.usedBytes + replica.region.bytes > this.memory.budget;
    const free = evicting ? Math.max(this.#uplinkFree, this.#downlinkFree) : this.#uplinkFree;
    this.#uplinkFree = this.#carry(this.engine.memories[0], this.memory, replica, box, free);
    this.#arrivals.set(replica, this.#uplinkFree);
  }

  download(replica: Replica, box: Box, done: () => void): void {
    this.#downlinkFree = this.#carry(this.memory, this.engine.memories[0], replica, box, this.#downlinkFree);
    this.clock.at(this.#downlinkFree, done);
  }

  copy(from: Replica, to: Replica): void {
    this.#arrivals.set(to, Math.max(this.arrivalOf(from), this.arrivalOf(to)));
  }

  #carry(from: Memory, to: Memory, replica: Replica, box: Box, free: number): number {
    const bytes = volume(box) * replica.region.root.elementBytes;
    const start = Math.max(this.clock.now(), free);
    const end = start + this.link.latencyUs + bytes / this.link.bytesPerUs;
    if (this.reports) this.clock.at(end, () => this.engine.transferred(from, to, bytes, start, end));
    return end;
  }
}
