import { checkOptions, type TaskNode, wholeNumber } from '@orrery/core';
import { type Children, Component } from '../component.js';
import { builtIn } from '../tree/wiring.js';
import { labelled } from './options.js';

/** What `random` takes. */
export interface RandomOptions {
  /** The same seed gives the same draws. The default is 1. */
  readonly seed?: number;
}

/** After this many draws of children that do not take the task, it draws among those that might. */
const QUICK_DRAWS = 4;

const speedOf = (child: Component) => child.workers.reduce((sum, { speed }) => sum + speed, 0);

class Random extends Component {
  readonly #label: string;
  #state: number;
  /** The summed speed of each child and those before it. */
  #sums: number[] = [];

  static {
    builtIn.add(this);
  }

  constructor(children: Children, options: RandomOptions = {}) {
    checkOptions('random()', options, ['seed']);
    super(children);
    this.#state = wholeNumber('The option "seed" of random()', options.seed ?? 1) | 0;
    this.#label = labelled('random', options);
  }

  override workersChanged(): void {
    this.#sums = runningSums(this.children);
  }

  override push(task: TaskNode): boolean {
    const { children } = this;
    for (let i = 0; i < QUICK_DRAWS && children.length > 0; i++) {
      const child = children[this.#draw(this.#sums)];
      if (child.canRun(task) && !child.overdue && child.push(task)) return true;
    }
    let able = children.filter((child) => child.canRun(task));
    if (able.some((child) => !child.overdue)) able = able.filter((child) => !child.overdue);
    while (able.length > 0) if (able.splice(this.#draw(runningSums(able)), 1)[0].push(task)) return true;
    return false;
  }

  override describe(): string {
    return this.#label;
  }

  #draw(sums: readonly number[]): number {
    // A Weyl sequence through MurmurHash3's finaliser.
    let bits = (this.#state = (this.#state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    const point = (((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32) * sums[sums.length - 1];
    let low = 0;
    for (let high = sums.length - 1; low < high;) {
      const middle = (low + high) >> 1;
      if (sums[middle] > point) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

function runningSums(children: readonly Component[]): number[] {
  let sum = 0;
  return children.map((child) => (sum += speedOf(child)));
}

/** Pushes each task to a child that can run it, drawn with odds in proportion to the speed of its workers. */
export function random(children: Children, options?: RandomOptions): Component {
  return new Random(children, options);
}
