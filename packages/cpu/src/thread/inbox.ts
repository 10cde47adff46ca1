import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { HostBuffer, WasmMemory } from '@orrery/core';
import type { CodeletMessage, Parcel, ToThread } from '../messages.js';

/** What the host has sent. It sends before it publishes the record that needs it, so nothing is ever waited for. */
export class Inbox {
  readonly #codelets = new Map<number, CodeletMessage>();
  readonly #buffers = new Map<number, HostBuffer['source']>();
  readonly #parcels = new Map<number, Parcel>();

  constructor(
    private readonly port: MessagePort,
    memory: WasmMemory,
    private readonly onDrop: (message: Extract<ToThread, { kind: `drop-${string}` }>) => void,
  ) {
    this.#buffers.set(0, memory);
  }

  codelet(id: number): CodeletMessage {
    return this.#find(this.#codelets, id)!;
  }

  buffer(id: number): HostBuffer['source'] {
    return this.#find(this.#buffers, id)!;
  }

  takeParcel(ticket: number): Parcel | undefined {
    const parcel = this.#find(this.#parcels, ticket);
    this.#parcels.delete(ticket);
    return parcel;
  }

  receive(): void {
    for (let received; (received = receiveMessageOnPort(this.port)) !== undefined;) {
      const message: ToThread = received.message;
      if (message.kind === 'parcel') this.#parcels.set(message.ticket, message);
      else if (message.kind === 'codelet') this.#codelets.set(message.id, message);
      else if (message.kind === 'buffer') this.#buffers.set(message.id, message.source);
      else if ((message.kind === 'drop-buffer' ? this.#buffers : this.#codelets).delete(message.id))
        this.onDrop(message);
    }
  }

  #find<T>(map: Map<number, T>, key: number): T | undefined {
    if (!map.has(key)) this.receive();
    return map.get(key);
  }
}
