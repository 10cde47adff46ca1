import { type Code, signed } from './code.js';
import { bytesOf, extended, load, plain, run, store } from './instruction.js';

const INTEGER_TESTS = 'eqz eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u';
const INTEGER_MATH = 'clz ctz popcnt add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u rotl rotr';
const FLOAT_TESTS = 'eq ne lt gt le ge';
const FLOAT_MATH = 'abs neg ceil floor trunc nearest sqrt add sub mul div min max copysign';
const SATURATING = 'trunc_sat_f32_s trunc_sat_f32_u trunc_sat_f64_s trunc_sat_f64_u';
const CONVERSIONS = 'convert_i32_s convert_i32_u convert_i64_s convert_i64_u';

export const i32 = {
  const: (value: number): Code => [0x41, signed(BigInt(value | 0))],
  load: load(0x28),
  load8_s: load(0x2c),
  load8_u: load(0x2d),
  load16_s: load(0x2e),
  load16_u: load(0x2f),
  store: store(0x36),
  store8: store(0x3a),
  store16: store(0x3b),
  ...run(plain, 0x45, INTEGER_TESTS),
  ...run(plain, 0x67, INTEGER_MATH),
  ...run(plain, 0xa7, 'wrap_i64'),
  ...run(plain, 0xbc, 'reinterpret_f32'),
  ...run(plain, 0xc0, 'extend8_s extend16_s'),
  ...run(extended, 0, SATURATING),
};

export const i64 = {
  const: (value: bigint | number): Code => [0x42, signed(BigInt.asIntN(64, BigInt(value)))],
  load: load(0x29),
  store: store(0x37),
  ...run(plain, 0x50, INTEGER_TESTS),
  ...run(plain, 0x79, INTEGER_MATH),
  ...run(plain, 0xac, 'extend_i32_s extend_i32_u'),
  ...run(plain, 0xbd, 'reinterpret_f64'),
  ...run(extended, 4, SATURATING),
};

export const f32 = {
  const: (value: number): Code => [0x43, bytesOf(Float32Array.of(value))],
  load: load(0x2a),
  store: store(0x38),
  ...run(plain, 0x5b, FLOAT_TESTS),
  ...run(plain, 0x8b, FLOAT_MATH),
  ...run(plain, 0xb2, CONVERSIONS),
  ...run(plain, 0xb6, 'demote_f64'),
  ...run(plain, 0xbe, 'reinterpret_i32'),
};

export const f64 = {
  const: (value: number): Code => [0x44, bytesOf(Float64Array.of(value))],
  load: load(0x2b),
  store: store(0x39),
  ...run(plain, 0x61, FLOAT_TESTS),
  ...run(plain, 0x99, FLOAT_MATH),
  ...run(plain, 0xb7, CONVERSIONS),
  ...run(plain, 0xbb, 'promote_f32'),
  ...run(plain, 0xbf, 'reinterpret_i64'),
};

export const memory = {
  copy: (to: Code, from: Code, bytes: Code): Code => [to, from, bytes, extended(10), 0, 0],
  fill: (to: Code, byte: Code, bytes: Code): Code => [to, byte, bytes, extended(11), 0],
};
