import { type ErrorCode, messageOf, OrreryError } from '@orrery/core/errors';
import type { Problem } from './protocol.js';

/** An error as plain data, without its cause. `otherwise` is the code for one that is not Orrery's. */
export function problemOf(error: unknown, otherwise: ErrorCode = 'ERR_ORRERY_REDIS'): Problem {
  if (!(error instanceof OrreryError)) return { code: otherwise, message: messageOf(error) };
  return { code: error.code, message: error.message.slice(error.code.length + 2) };
}
