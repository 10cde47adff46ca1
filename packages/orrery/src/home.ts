import { type Engine, Models } from '@orrery/core';

/** The performance models that a runtime starts from, and saves. */
export interface Home {
  readonly models: Models;
  /** Called once the local workers and memories exist. */
  attach(engine: Engine): void;
  /** Called synchronously at close and at process exit. Never throws. */
  save(): void;
}

export function openHome(_folder: string | undefined): Home {
  return { models: new Models(), attach() {}, save() {} };
}
