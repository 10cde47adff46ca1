/// <reference lib="dom" preserve="true" />
import { assemble, type Code, typeCodes, unsigned, type ValueType } from './code.js';
import type { Instruction } from './instruction.js';

/** A parameter or local variable. */
export interface Local {
  readonly type: ValueType;
  readonly get: Code;
  set(value: Code): Code;
  tee(value: Code): Code;
}

/** What the body of a function is written with. */
export interface FunctionScope {
  readonly params: readonly Local[];
  /** Declares a local, which starts as zero. */
  local(type: ValueType): Local;
}

export interface Signature {
  readonly params: readonly ValueType[];
  readonly results?: readonly ValueType[];
}

const MAX_PAGES = 65536;
const list = (items: readonly Code[]): Code => [unsigned(items.length), items];
const text = (name: string): Code => list([...new TextEncoder().encode(name)]);
const sized = (code: Code): Code => list(assemble(code));
const section = (id: number, items: readonly Code[]): Code => [id, sized(list(items))];
const types = (names: readonly ValueType[]): Code => list(names.map((name) => typeCodes[name]));

/** Builds a module that imports the shared memory `env.memory`. */
export class ModuleBuilder {
  readonly #types: Code[] = [];
  readonly #imports: Code[] = [[text('env'), text('memory'), 0x02, 0x03, 0, unsigned(MAX_PAGES)]];
  readonly #functions: Code[] = [];
  readonly #globals: Code[] = [];
  readonly #exports: Code[] = [];
  readonly #bodies: Code[] = [];

  /** Imports `module.name` and returns the instruction that calls it. Imports come before all other functions. */
  importFunction(module: string, name: string, signature: Signature): Instruction {
    if (this.#functions.length > 0) throw new RangeError(`Import ${name} before adding any function.`);
    const index = this.#declare(signature);
    this.#imports.push([text(module), text(name), 0x00, unsigned(index)]);
    return call(index);
  }

  /** Adds a function, exported if it has a name, and returns the instruction that calls it. */
  addFunction(signature: Signature & { name?: string }, body: (scope: FunctionScope) => Code): Instruction {
    const declared: ValueType[] = [];
    const code = body({
      params: signature.params.map(localAt),
      local: (type) => localAt(type, signature.params.length + declared.push(type) - 1),
    });
    const index = this.#declare(signature);
    this.#functions.push(unsigned(index));
    if (signature.name !== undefined) this.#exports.push([text(signature.name), 0x00, unsigned(index)]);
    this.#bodies.push(sized([list(declared.map((type) => [1, typeCodes[type]])), code, 0x0b]));
    return call(index);
  }

  /** Adds a variable of the instance, which starts as the constant `first`. */
  addGlobal(type: ValueType, first: Code): Omit<Local, 'tee'> {
    const at = unsigned(this.#globals.push([typeCodes[type], 0x01, first, 0x0b]) - 1);
    return { type, get: [0x23, at], set: (value) => [value, 0x24, at] };
  }

  encode(): Uint8Array<ArrayBuffer> {
    return Uint8Array.from(
      assemble([
        [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
        section(1, this.#types),
        section(2, this.#imports),
        section(3, this.#functions),
        section(6, this.#globals),
        section(7, this.#exports),
        section(10, this.#bodies),
      ]),
    );
  }

  // Each function has a type of its own, so one number indexes both.
  #declare({ params, results = [] }: Signature): number {
    return this.#types.push([0x60, types(params), types(results)]) - 1;
  }
}

function call(index: number): Instruction {
  return (...operands) => [operands, 0x10, unsigned(index)];
}

function localAt(type: ValueType, index: number): Local {
  const at = unsigned(index);
  return { type, get: [0x20, at], set: (value) => [value, 0x21, at], tee: (value) => [value, 0x22, at] };
}

/** A memory that the modules built here accept. */
export const sharedMemory = (pages = 1): WebAssembly.Memory =>
  new WebAssembly.Memory({ initial: pages, maximum: MAX_PAGES, shared: true });

/** Compiles and instantiates a module at once, and returns its functions. */
export function instantiate(
  bytes: Uint8Array<ArrayBuffer>,
  memory: WebAssembly.Memory,
  imports: WebAssembly.Imports = {},
): Record<string, (...args: number[]) => number> {
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), {
    ...imports,
    env: { ...imports.env, memory },
  });
  return exports as Record<string, (...args: number[]) => number>;
}
