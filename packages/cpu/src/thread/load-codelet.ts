import { fileURLToPath, pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import type { DefinedCodelet } from '@orrery/core';
import { messageOf } from '@orrery/core/errors';
import type { CodeletMessage, Failure } from '../messages.js';
import { packThrown } from '../thrown.js';

export type UserFunction = (...args: unknown[]) => unknown;

/** A codelet's functions on this thread. */
export interface Functions {
  readonly cpu: readonly UserFunction[];
  readonly setup: UserFunction | undefined;
  /** What to advise if they turn out to use a variable from outside themselves. Absent if they were imported. */
  readonly advice?: string;
}

/** Compiles what `toString` gave for a function: an expression, or a method. */
function fromSource(name: string, source: string): UserFunction {
  // Bundlers that keep names wrap inner functions in this.
  const compile = (expression: string) =>
    compileFunction(`'use strict'; return (${expression}\n);`, ['__name'], { filename: `codelet:${name}` })(
      (fn: unknown) => fn,
    );
  try {
    return compile(source);
  } catch {
    return Object.values<UserFunction>(compile(`{${source}}`))[0];
  }
}

function fromSources({ name, sources, setup }: CodeletMessage, advice: string): Functions {
  return {
    cpu: sources.map((source) => fromSource(name, source)),
    setup: setup === undefined ? undefined : fromSource(name, setup),
    advice,
  };
}

/** Looks among the exports, and inside exported objects and arrays. */
function findCodelets(value: unknown, name: string, depth: number): DefinedCodelet[] {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return [];
  if (Symbol.for('orrery.codelet') in value)
    return (value as DefinedCodelet).name === name ? [value as DefinedCodelet] : [];
  return depth === 0 ? [] : Object.values(value).flatMap((each) => findCodelets(each, name, depth - 1));
}

async function fromModule(message: CodeletMessage, url: string): Promise<Functions> {
  const found = [...new Set(findCodelets(await import(url), message.name, 3))];
  if (found.length !== 1)
    throw new Error(`it exports ${found.length} codelets of that name, and must export exactly one`);
  const [{ cpu, setup }] = found;
  return {
    cpu: cpu.map((fn) => (typeof fn === 'string' ? fromSource(message.name, fn) : (fn as UserFunction))),
    setup: setup as UserFunction | undefined,
  };
}

/** `entry` is the path of the process's entry script. */
export async function loadFunctions(message: CodeletMessage, entry: string | undefined): Promise<Functions> {
  const { module } = message;
  if (module === undefined) {
    return fromSources(
      message,
      'Pass it in args or constants, or export the codelet from a file and set module: import.meta.url.',
    );
  }
  const url = /^[a-z][a-z\d+.-]+:/i.test(module) ? module : pathToFileURL(module).href;
  if (!url.startsWith('file:') || fileURLToPath(url) !== entry) return fromModule(message, url);
  return fromSources(
    message,
    'Its module is the entry script, which workers must not run again. Move the codelet to a file of its own.',
  );
}

export function loadFailure({ module }: CodeletMessage, thrown: unknown, inSetup: boolean): Failure {
  const problem = inSetup
    ? `failed in its setup(): ${messageOf(thrown)}`
    : module === undefined
      ? `cannot be sent to workers as source text (${messageOf(thrown)}). Export it from a file and set module: import.meta.url.`
      : `could not be loaded from its module ${module}: ${messageOf(thrown)}`;
  return { code: 'ERR_ORRERY_LOAD_FAILED', problem, cause: packThrown(thrown), intact: true };
}

/** The failure for a variable that was left behind when the function was sent as text, if that is what was thrown. */
export function freeVariable({ advice }: Functions, thrown: unknown): Failure | undefined {
  const name =
    advice && thrown instanceof ReferenceError ? /^(\S+) is not defined$/.exec(thrown.message)?.[1] : undefined;
  if (name === undefined) return undefined;
  const problem = `uses "${name}" from outside its function, which workers do not have. ${advice}`;
  return { code: 'ERR_ORRERY_FREE_VARIABLE', problem, cause: packThrown(thrown) };
}
