import { invalid } from '@orrery/core';
import { Component } from '../component.js';
import type { ScheduledTask } from '../task.js';
import { builtIn, wiring } from '../tree/wiring.js';
import type { WorkerLeaf } from '../worker-leaf.js';

/** Builds a component over stand-ins for the children of another. */
export type Assistant = (children: Component[]) => Component;

/** Stands in for a child that has a parent already. */
class Outlet extends Component {
  static {
    builtIn.add(this);
  }

  constructor(private readonly target: Component) {
    super();
  }

  override get workers(): readonly WorkerLeaf[] {
    return this.target.workers;
  }

  override get passive(): boolean {
    return true;
  }

  override push(task: ScheduledTask): boolean {
    return this.target.push(task);
  }

  override estimatedEnd(): number {
    return this.target.estimatedEnd();
  }

  override estimatedLoad(): number {
    return this.target.estimatedLoad();
  }

  override describe(): string {
    return this.target.describe();
  }
}

/** Builds the component that an option asks for, to work for `employer`. */
export function hire(employer: Component, what: string, assistant: Assistant | undefined): Component | undefined {
  if (assistant === undefined) return undefined;
  const component: unknown =
    typeof assistant === 'function' && assistant(employer.children.map((child) => new Outlet(child)));
  if (!(component instanceof Component)) throw invalid(what, 'a function that builds a component', assistant);
  component[wiring].employer = employer;
  employer[wiring].assistants = [...employer[wiring].assistants, component];
  return component;
}
