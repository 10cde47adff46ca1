import { OrreryError } from '@orrery/core/errors';
import type { Output } from './output.js';

/** One `--flag`. */
export interface Flag {
  readonly type: 'boolean' | 'string' | 'number';
  readonly help: string;
  /** What stands for its value in the help. */
  readonly value?: string;
  readonly short?: string;
  /** Other long names for it. */
  readonly aliases?: readonly string[];
  /** Whether it may be given several times. */
  readonly multiple?: boolean;
}

export type Flags = Readonly<Record<string, Flag>>;

type ValueOf<F extends Flag> = { boolean: boolean; string: string; number: number }[F['type']];

/** The flags that were given. */
export type FlagValues<F extends Flags> = {
  readonly [Name in keyof F]?: F[Name] extends { multiple: true } ? ValueOf<F[Name]>[] : ValueOf<F[Name]>;
};

/** The package that the command was installed with. */
export interface Installation {
  readonly root: string;
  readonly version: string;
}

export interface Invocation<F extends Flags> {
  readonly flags: FlagValues<F>;
  readonly operands: readonly string[];
  readonly out: Output;
  readonly installation: Installation;
}

/** A subcommand: the default export of a file in `commands/`. */
export interface Command<F extends Flags = Flags> {
  /** Its forms, without the leading `orrery`. */
  readonly usage: readonly string[];
  /** Paragraphs that end its help. */
  readonly details?: string;
  /** `--help` and `--json` are added to these. */
  readonly flags: F;
  /** The most operands. The default is 0. */
  readonly operands?: number;
  /** Gives the exit code, or nothing for 0. */
  run(invocation: Invocation<F>): Promise<number | void>;
}

/** Infers the types of a command's flags. */
export const command = <const F extends Flags>(definition: Command<F>): Command<F> => definition;

/** A mistake in the command line, which exits with 2. */
export const usageError = (message: string): OrreryError => new OrreryError('ERR_ORRERY_USAGE', message);
