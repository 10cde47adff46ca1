import { type Box, box } from '@orrery/core/box';
import type { HostBuffer } from '@orrery/core';
import type { Commands, Shader } from '../protocol.js';

/** A cursor in one message of commands. */
export class CommandReader {
  #at = 0;
  #buffer = 0;
  #shader = 0;

  constructor(private readonly commands: Commands) {}

  get done(): boolean {
    return this.#at === this.commands.numbers.length;
  }

  next(): number {
    return this.commands.numbers[this.#at++];
  }

  list(length = this.next()): number[] {
    const values = [];
    for (let i = 0; i < length; i++) values.push(this.next());
    return values;
  }

  box(): Box {
    return box(this.next(), this.next(), this.next(), this.next(), this.next(), this.next());
  }

  buffer(): HostBuffer {
    return this.commands.buffers[this.#buffer++];
  }

  shader(): Shader {
    return this.commands.shaders[this.#shader++];
  }
}
