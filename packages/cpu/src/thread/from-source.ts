import { compileFunction } from 'node:vm';

export type UserFunction = (...args: unknown[]) => unknown;

/** Istanbul's counters for one file: functions, statements, branches and truthy branches. They count nothing here. */
function coverageCounters(): () => object {
  const branches = new Proxy({}, { get: () => [] });
  const counters = { f: [], s: [], b: branches, bT: branches };
  return () => counters;
}

/** Stand-ins for what tools write into a function's text, where that changes nothing that it computes. */
function standIns(source: string): Record<string, unknown> {
  const names: Record<string, unknown> = {
    // esbuild, and so tsx, keep the names of inner functions with this.
    __name: (fn: object, value: string) => Object.defineProperty(fn, 'name', { value, configurable: true }),
    __vite_ssr_dynamic_import__: (specifier: string) => import(specifier),
  };
  for (const [name] of source.matchAll(/\bcov_[a-z\d]+(?=\(\)\.[fsb])/g)) names[name] = coverageCounters();
  return names;
}

/** Compiles what `toString` gave for a function: an expression, or a method. */
export function fromSource(name: string, source: string): UserFunction {
  const scope = standIns(source);
  const filename = `codelet:${encodeURIComponent(name)}`;
  const compile = (expression: string) => {
    const body = `'use strict'; return (${expression}\n);`;
    // node:vm supports import() only as an experiment, and Function is forbidden by some V8 flags.
    const make = /\bimport\s*\(/.test(source)
      ? new Function(...Object.keys(scope), `${body}\n//# sourceURL=${filename}`)
      : compileFunction(body, Object.keys(scope), { filename });
    return make(...Object.values(scope));
  };
  try {
    return compile(source);
  } catch {
    return Object.values<UserFunction>(compile(`{${source}}`))[0];
  }
}

/** Says where a variable came from, if the author of the function did not write it. */
export function originOf(variable: string): string | undefined {
  if (/^(__vite_ssr_import_|__vi_import_|import_[a-z])|_\d+$/.test(variable))
    return 'Your toolchain seems to have given that name to an import.';
  if (/^__?[a-z]\w+$/.test(variable) && !['__dirname', '__filename'].includes(variable))
    return 'If your compiler added that helper, raise its target to ES2022.';
  if (variable.length <= 2)
    return 'If the code is minified, that is a renamed variable or the helper that keepNames adds.';
  return undefined;
}
