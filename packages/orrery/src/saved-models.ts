import type { OrreryError, SavedTiming } from '@orrery/core';
import { ModelFiles, type SavedLink } from './model-files.js';
import { resolveOptions } from './options.js';

/** One version of one codelet's code, with its timings. */
export interface SavedModel {
  /** Its name, with `_` for what a file's name cannot hold, and cut to 40 characters. */
  readonly codelet: string;
  /** A hash of its code. */
  readonly code: string;
  readonly timings: readonly SavedTiming[];
}

const split = (key: string) => ({ codelet: key.slice(0, -17), code: key.slice(-16) });

/** What a home folder holds. A file that cannot be read gives a warning. */
export function readSavedModels(home: string): { models: SavedModel[]; links: SavedLink[]; warnings: OrreryError[] } {
  const warnings: OrreryError[] = [];
  const files = new ModelFiles(home, (warning) => warnings.push(warning));
  const models = files.keys().map((key) => ({ ...split(key), timings: files.read(key) }));
  return { models: models.filter(({ timings }) => timings.length > 0), links: files.readLinks(), warnings };
}

/** Removes the models of one codelet, as `readSavedModels` names it, or else all and the links too. Gives how many. */
export function resetSavedModels(home: string, codelet?: string): number {
  const files = new ModelFiles(home, (warning) => {
    throw warning;
  });
  const keys = files.keys().filter((key) => codelet === undefined || split(key).codelet === codelet);
  for (const key of keys) files.remove(key);
  if (codelet === undefined) files.remove();
  return keys.length;
}

/** The folder that a runtime given this option would use, if any. */
export function homeFolder(home?: string): string | undefined {
  return resolveOptions({ home }).home;
}
