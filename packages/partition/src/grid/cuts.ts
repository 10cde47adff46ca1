export const uniformCuts = (length: number, parts: number): Uint32Array =>
  Uint32Array.from({ length: parts + 1 }, (_, cut) => Math.floor((cut * length) / parts));

/** Moves cuts that coincide into the widest stripes, which makes no tile heavier. */
export function withoutEmptyStripes(cuts: Uint32Array | number[]): number[] {
  const distinct = [...new Set(cuts)];
  while (distinct.length < Math.min(cuts.length, cuts.at(-1)! + 1)) {
    const widths = distinct.slice(1).map((to, at) => to - distinct[at]);
    const widest = widths.indexOf(Math.max(...widths));
    distinct.splice(widest + 1, 0, distinct[widest] + (widths[widest] >>> 1));
  }
  return Array.from(cuts, (_, at) => distinct[at] ?? cuts.at(-1));
}
