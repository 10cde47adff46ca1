import type { Component } from '../component.js';
import type { Tree } from './tree.js';

/** The key of a component's `Wiring`: a symbol, so that a subclass can use any name. */
export const wiring = Symbol('wiring');

/** How a component is tied into its tree. */
export class Wiring {
  tree: Tree | null = null;
  /** The nearest component above that has a `pull` of its own. */
  upstream: Component | null = null;
  /** Components below that have an `available` of their own. */
  listeners: Component[] | null = null;
  /** Components that work for it without being its children. */
  assistants: readonly Component[] = [];
  /** For an assistant: the component that it works for. */
  employer: Component | null = null;
  /** Whether a user's `pull` is running, and whether that has called `notifyAvailable`. */
  pulling = false;
  noticed = false;
  /** Whether a user's `push` has refused a task since its last `notifyRoom`. */
  refusing = false;
}

/** The classes that need no watching. */
export const builtIn = new Set<unknown>();
