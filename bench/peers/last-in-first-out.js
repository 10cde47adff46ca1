import { Component } from 'orrery/scheduler';

/** The simplest component that a user might write. */
export class LastInFirstOut extends Component {
  #tasks = [];
  push(task) {
    this.#tasks.push(task);
    this.notifyAvailable();
    return true;
  }
  pull(worker) {
    const at = this.#tasks.findLastIndex((task) => worker.canRun(task));
    return at < 0 ? undefined : this.#tasks.splice(at, 1)[0];
  }
}
