import {
  Access,
  type DefinedCodelet,
  type Engine,
  kindBits,
  type Memory,
  type TaskNode,
  transferTime,
  volume,
} from '@orrery/core';
import type { Finished, Joined } from '../gateway/messages.js';
import type { Profile, Version } from '../protocol.js';
import { sizeOf } from '../redis/chunks.js';
import type { Exports } from './exports.js';
import type { RemoteLane } from './lane.js';
import type { Storage } from './storage.js';

/** What the application knows of a node during one session: what it can run, what it holds, and how far away it is. */
export class RemoteNode {
  readonly session: string;
  readonly profile: Profile;
  readonly lanes: RemoteLane[] = [];
  /** The kinds of its own workers, as `kindBits`. */
  readonly kinds: number;
  draining = false;
  /** The microseconds that a job costs beyond its time on the node. */
  #overheadUs: number;
  readonly #digests: ReadonlySet<string>;
  /** The versions that its cache should have, least recently used first, with their sizes. */
  readonly #held = new Map<string, number>();
  #heldBytes = 0;
  #forgotten: string[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly storage: Storage,
    private readonly exports: Exports,
    readonly memory: Memory,
    { session, profile, overheadUs }: Joined,
  ) {
    this.session = session;
    this.profile = profile;
    this.kinds = profile.workers.reduce((kinds, { kind }) => kinds | kindBits[kind], 0);
    this.#overheadUs = overheadUs;
    this.#digests = new Set(profile.codelets.map(([, digest]) => digest));
  }

  /** Whether it was started with this very codelet. */
  has(codelet: DefinedCodelet): boolean {
    return this.#digests.has(this.exports.digest(codelet));
  }

  refuses(task: TaskNode): string | undefined {
    const { codelet } = task.kernel;
    const reason = this.has(codelet) ? undefined : this.#whyNoSource(codelet);
    const cloned = reason === undefined ? this.exports.cloned(task) : undefined;
    return typeof cloned === 'string' ? `its arguments cannot leave this machine (${cloned})` : reason;
  }

  /** The microseconds that a task costs here beside its own: the job, and its data both ways. */
  transferTime(task: TaskNode): number {
    const { storage, memory } = this;
    let [fetched, stored] = [0, 0];
    task.regions.forEach((region, i) => {
      if (task.accesses[i] & Access.Write) stored += region.bytes;
      if (!(task.accesses[i] & Access.Read)) return;
      const replica = storage.memory.replicaOf(region);
      fetched += region.bytes;
      if (replica === undefined || replica.stale.length > 0) return;
      for (const { version, box } of storage.partsOf(replica))
        if (this.#held.has(version.id)) fetched -= volume(box) * version.elementBytes;
    });
    const fetching = fetched > 0 ? memory.uplink.predict(fetched) : 0;
    const storing = stored > 0 ? memory.downlink.predict(stored) : 0;
    return this.#overheadUs + transferTime(task, storage.memory) + fetching + storing;
  }

  /** Learns from an attempt whose codelet ran from `start` to `end`. */
  measure({ outcome: { fetched, stored }, overheadUs }: Finished, start: number, end: number): void {
    const { engine, memory, storage } = this;
    // One pause must not make the node look so far away that nothing is sent to find out otherwise.
    this.#overheadUs += (Math.min(Math.max(overheadUs, 0), 4 * this.#overheadUs) - this.#overheadUs) / 8;
    if (fetched.bytes > 0) {
      memory.uplink.record(fetched.bytes, fetched.us);
      engine.transferred(storage.memory, memory, fetched.bytes, start - fetched.us, start);
    }
    if (stored.bytes > 0) {
      memory.downlink.record(stored.bytes, stored.us);
      engine.transferred(memory, storage.memory, stored.bytes, end, end + stored.us);
    }
  }

  /** Notes that it has these versions, or is about to fetch them. */
  holds(versions: readonly Version[]): void {
    for (const version of versions) {
      this.#evict(version.id);
      this.#held.set(version.id, sizeOf(version));
      this.#heldBytes += sizeOf(version);
    }
    for (const id of this.#held.keys()) {
      if (this.#heldBytes <= this.profile.cacheBytes) return;
      this.#evict(id);
    }
  }

  forget(version: string): void {
    if (this.#evict(version)) this.#forgotten.push(version);
  }

  /** The versions that it may free. They travel with its next job. */
  takeForgotten(): string[] {
    return this.#forgotten.splice(0);
  }

  #evict(id: string): boolean {
    this.#heldBytes -= this.#held.get(id) ?? 0;
    return this.#held.delete(id);
  }

  #whyNoSource(codelet: DefinedCodelet): string | undefined {
    const { name, allowSource, codelets } = this.profile;
    const inline = codelet.module === undefined;
    if (inline && allowSource) {
      const source = this.exports.source(codelet);
      return typeof source === 'string' ? `its constants cannot leave this machine (${source})` : undefined;
    }
    if (codelets.some(([other]) => other === codelet.name))
      return `node "${name}" has different code for it (give it the same files, and restart it)`;
    const flag = inline ? ', or start the node with --allow-source' : '';
    return `node "${name}" was not started with it (export it from a file given to --module${flag})`;
  }
}
