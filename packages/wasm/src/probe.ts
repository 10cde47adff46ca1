import { instantiate, ModuleBuilder, sharedMemory } from './module.js';
import { f32x4 } from './simd.js';

let relaxed: boolean | undefined;

/** Whether this engine runs `relaxed_madd`. */
export function hasRelaxedSimd(): boolean {
  if (relaxed !== undefined) return relaxed;
  const builder = new ModuleBuilder();
  builder.addFunction({ name: 'madd', params: [], results: ['f32'] }, () =>
    f32x4.extract_lane(f32x4.relaxed_madd(f32x4.const(2), f32x4.const(3), f32x4.const(4)), 0),
  );
  const bytes = builder.encode();
  // Drafts of the proposal ordered the operands differently, so validity alone is not enough.
  relaxed = WebAssembly.validate(bytes) && instantiate(bytes, sharedMemory(0)).madd() === 10;
  return relaxed;
}
