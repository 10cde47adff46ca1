import { realpathSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { types } from 'node:util';
import type { DefinedCodelet } from '@orrery/core';
import { messageOf } from '@orrery/core/errors';
import type { CodeletMessage, Failure } from '../messages.js';
import { packThrown } from '@orrery/core/thrown';
import { fromSource, originOf, type UserFunction } from './from-source.js';

/** A codelet's functions on this thread. */
export interface Functions {
  readonly cpu: readonly UserFunction[];
  readonly setup: UserFunction | undefined;
  /** What to advise if they turn out to use a variable from outside themselves. Absent if they were imported. */
  readonly advice?: string;
}

const USE_A_MODULE = 'export the codelet from a file and set module: import.meta.url (in CommonJS, __filename).';
const MOVE_IT = 'Move the codelet to a file of its own, and keep that file out of any bundle of the entry script.';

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
  const { importModule } = await import('./import-module.js');
  const found = [...new Set(findCodelets(await importModule(url), message.name, 3))];
  if (found.length === 0) throw new Error('it exports no codelet of that name. Export the codelet.');
  if (found.length > 1) throw new Error(`it exports ${found.length} codelets of that name. Give each its own.`);
  const [{ cpu, setup }] = found;
  return {
    cpu: cpu.map((fn) => (typeof fn === 'string' ? fromSource(message.name, fn) : (fn as UserFunction))),
    setup: setup as UserFunction | undefined,
  };
}

/** What a module is, if it is a program that importing would run again. */
function programAt(url: string, entry: string | undefined): string | undefined {
  if (!url.startsWith('file:')) return undefined;
  const path = fileURLToPath(url);
  if (/\[(eval\d*|stdin)\]$/.test(path)) return 'the entry script';
  if (process.env.VITEST && /\.(test|spec|bench)\.[cm]?[jt]sx?$/.test(path)) return 'a test file';
  try {
    return realpathSync(path) === entry ? 'the entry script' : undefined;
  } catch {
    // Importing it gives the better error.
    return undefined;
  }
}

/** `entry` is the real path of the process's entry script. */
export async function loadFunctions(message: CodeletMessage, entry: string | undefined): Promise<Functions> {
  const { module } = message;
  if (module === undefined) return fromSources(message, `Pass it in args or constants, or ${USE_A_MODULE}`);
  const url = /^[a-z][a-z\d+.-]+:/i.test(module) ? module : pathToFileURL(module).href;
  const program = programAt(url, entry);
  if (program === undefined) return fromModule(message, url);
  const { fromScript } = await import('./from-script.js');
  const found = await fromScript(message, url);
  if (typeof found === 'object') return found;
  const obstacle = found === undefined ? '' : `, and ${found}`;
  return fromSources(message, `Its module is ${program}, which workers must not run again${obstacle}. ${MOVE_IT}`);
}

export function loadFailure({ module }: CodeletMessage, thrown: unknown, inSetup: boolean): Failure {
  const cause = packThrown(thrown);
  const reason = messageOf('value' in cause ? cause.value : cause);
  const problem = inSetup
    ? `failed in its setup(): ${reason}`
    : module === undefined
      ? `cannot be sent to workers as source text (${reason}). Use a plain function, or ${USE_A_MODULE}`
      : `could not be loaded from its module ${module}: ${reason}`;
  return { code: 'ERR_ORRERY_LOAD_FAILED', problem, cause, intact: true };
}

/** The failure for a variable that was left behind when the function was sent as text, if that is what was thrown. */
export function freeVariable({ advice }: Functions, thrown: unknown): Failure | undefined {
  if (advice === undefined || !types.isNativeError(thrown)) return undefined;
  const cause = packThrown(thrown);
  if ('value' in cause || cause.name !== 'ReferenceError') return undefined;
  const name = /^(\S+) is not defined$/.exec(cause.message)?.[1];
  if (name === undefined) return undefined;
  const problem = [`uses "${name}" from outside its function, which workers do not have.`, originOf(name), advice];
  return { code: 'ERR_ORRERY_FREE_VARIABLE', problem: problem.filter(Boolean).join(' '), cause };
}
