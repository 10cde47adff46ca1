import { invalid } from '../errors.js';

/** How to predict the length of a codelet's tasks. */
export type ModelOption = 'history';

export function checkModelOption(codelet: string, option: unknown): ModelOption | undefined {
  if (option === undefined || option === 'history') return option;
  throw invalid(`"model" of codelet "${codelet}"`, "'history'", option);
}
