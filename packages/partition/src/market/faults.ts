import { OrreryError } from '@orrery/core/errors';

/** A fault in the content of the file `name`. The error also carries `line`, where there is one. */
export function malformed(name: string, fault: string, line?: number): OrreryError {
  const error = new OrreryError('ERR_ORRERY_MATRIX_MARKET', `${name}${line ? `, line ${line}` : ''}: ${fault}`);
  return line ? Object.assign(error, { line }) : error;
}

/** Text from a file, made short and safe to print. */
export const quote = (text: string): string => JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text);
