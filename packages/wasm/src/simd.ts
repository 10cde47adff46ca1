import type { Code } from './code.js';
import { bytesOf, load, memoryOperand, run, simd, store } from './instruction.js';

const INTEGER_TESTS = 'eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u';
const FLOAT_TESTS = 'eq ne lt gt le ge';
const FLOAT_MATH = 'sqrt add sub mul div min max pmin pmax';

const constant = (lanes: ArrayBufferView): Code => [simd(0x0c), bytesOf(lanes)];
const shuffle = (a: Code, b: Code, bytes: readonly number[]): Code => [a, b, simd(0x0d), bytes];

const laneAccess =
  (opcode: number) =>
  (address: Code, vector: Code, lane: number, offset = 0): Code => [
    [address, vector],
    [simd(opcode), memoryOperand(offset), lane],
  ];

/** What every shape with lanes of `width` bytes has. */
const lanesOf = (width: number, splat: number, extract: number) => ({
  splat: (value: Code): Code => [value, simd(splat)],
  extract_lane: (vector: Code, lane: number): Code => [vector, simd(extract), lane],
  replace_lane: (vector: Code, value: Code, lane: number): Code => [vector, value, simd(extract + 1), lane],
  /** Picks whole lanes; those of `b` are numbered after those of `a`. */
  shuffle: (a: Code, b: Code, lanes: readonly number[]): Code =>
    shuffle(
      a,
      b,
      lanes.flatMap((lane) => Array.from({ length: width }, (_, byte) => lane * width + byte)),
    ),
});

export const v128 = {
  zero: constant(new Uint8Array(16)),
  load: load(simd(0x00)),
  load32_splat: load(simd(0x09)),
  load64_splat: load(simd(0x0a)),
  load32_zero: load(simd(0x5c)),
  load64_zero: load(simd(0x5d)),
  store: store(simd(0x0b)),
  load32_lane: laneAccess(0x56),
  load64_lane: laneAccess(0x57),
  store32_lane: laneAccess(0x5a),
  store64_lane: laneAccess(0x5b),
  ...run(simd, 0x4d, 'not and andnot or xor bitselect any_true'),
};

export const i8x16 = {
  shuffle,
  ...run(simd, 0x0e, 'swizzle splat'),
};

export const i16x8 = {
  ...run(simd, 0x87, 'extend_low_i8x16_s extend_high_i8x16_s extend_low_i8x16_u extend_high_i8x16_u'),
};

export const i32x4 = {
  const: (a: number, b = a, c = a, d = a): Code => constant(Int32Array.of(a, b, c, d)),
  ...lanesOf(4, 0x11, 0x1b),
  ...run(simd, 0x37, INTEGER_TESTS),
  ...run(simd, 0xa0, 'abs neg'),
  ...run(simd, 0xa3, 'all_true bitmask'),
  ...run(simd, 0xa7, 'extend_low_i16x8_s extend_high_i16x8_s extend_low_i16x8_u extend_high_i16x8_u'),
  ...run(simd, 0xab, 'shl shr_s shr_u add'),
  ...run(simd, 0xb1, 'sub'),
  ...run(simd, 0xb5, 'mul min_s min_u max_s max_u'),
  ...run(simd, 0xf8, 'trunc_sat_f32x4_s trunc_sat_f32x4_u'),
  ...run(simd, 0xfc, 'trunc_sat_f64x2_s_zero trunc_sat_f64x2_u_zero'),
};

export const f32x4 = {
  const: (a: number, b = a, c = a, d = a): Code => constant(Float32Array.of(a, b, c, d)),
  ...lanesOf(4, 0x13, 0x1f),
  ...run(simd, 0x41, FLOAT_TESTS),
  ...run(simd, 0x5e, 'demote_f64x2_zero'),
  ...run(simd, 0x67, 'ceil floor trunc nearest'),
  ...run(simd, 0xe0, 'abs neg'),
  ...run(simd, 0xe3, FLOAT_MATH),
  ...run(simd, 0xfa, 'convert_i32x4_s convert_i32x4_u'),
  // a * b + c and c - a * b. Valid only where `hasRelaxedSimd()`.
  ...run(simd, 0x105, 'relaxed_madd relaxed_nmadd'),
};

export const f64x2 = {
  const: (a: number, b = a): Code => constant(Float64Array.of(a, b)),
  ...lanesOf(8, 0x14, 0x21),
  ...run(simd, 0x47, FLOAT_TESTS),
  ...run(simd, 0x5f, 'promote_low_f32x4'),
  ...run(simd, 0x74, 'ceil floor'),
  ...run(simd, 0x7a, 'trunc'),
  ...run(simd, 0x94, 'nearest'),
  ...run(simd, 0xec, 'abs neg'),
  ...run(simd, 0xef, FLOAT_MATH),
  ...run(simd, 0xfe, 'convert_low_i32x4_s convert_low_i32x4_u'),
  ...run(simd, 0x107, 'relaxed_madd relaxed_nmadd'),
};
