import { createHook, executionAsyncResource } from 'node:async_hooks';

const owner = Symbol('task');
type Owned = { [owner]?: number };

/** Traces unhandled rejections, uncaught exceptions and exits back to the task that set them going. */
export class Strays {
  /** The ticket of the task whose function is on the stack, or NaN. */
  calling = NaN;
  /** Whether a promise, timer or the like has been made. A task that makes none can leave nothing behind. */
  touched = false;

  constructor(
    onStray: (ticket: number | undefined, thrown: unknown, fatal: boolean) => void,
    hasEnded: (ticket: number) => boolean,
  ) {
    createHook({
      init: (_id, _type, _trigger, resource) => {
        this.touched = true;
        (resource as Owned)[owner] = this.#origin();
      },
    }).enable();
    process.on('unhandledRejection', (reason, promise) => onStray((promise as Owned)[owner], reason, false));
    process.on('uncaughtException', (error, origin) => {
      if (origin === 'uncaughtException') onStray(this.#origin(), error, true);
    });
    const exit = process.exit.bind(process);
    process.exit = (code) => {
      const ticket = this.#origin();
      // By now the thread may be running somebody else's task.
      if (ticket !== undefined && hasEnded(ticket)) throw new Error(`process.exit(${code ?? ''}) was refused.`);
      return exit(code);
    };
  }

  #origin(): number | undefined {
    return Number.isNaN(this.calling) ? (executionAsyncResource() as Owned)[owner] : this.calling;
  }
}
