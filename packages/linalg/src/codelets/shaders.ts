import type { Shape } from '@orrery/runtime';

/** The side of the square of results that one workgroup computes. */
const BLOCK = 64;
/** How much depth a workgroup holds in its own memory at a time. */
const SLAB = 16;

interface Product {
  /** WGSL expressions for the depth, for element `(i, k)` of the left factor, and for `(k, i)` of the right. */
  readonly depth: string;
  readonly left: string;
  readonly right: string;
  /** The statement that stores `sum` in `c[at]`. */
  readonly store: string;
  /** Whether only the lower triangle of `c` is written. */
  readonly lower?: boolean;
}

const eight = (line: (i: number) => string) => Array.from({ length: 8 }, (_, i) => line(i)).join('\n');

/** A product tiled twice: slabs of both factors in workgroup memory, and 8 x 4 results in each invocation's registers. */
function tiledProduct({ depth, left, right, store, lower = false }: Product) {
  const code = /* wgsl */ `
var<workgroup> lefts: array<vec4f, ${(SLAB * BLOCK) / 4}>;
var<workgroup> rights: array<vec4f, ${(SLAB * BLOCK) / 4}>;

fn leftAt(i: u32, k: u32) -> f32 {
  if (i >= shapes.c.rows || k >= ${depth}) { return 0.0; }
  return ${left};
}

fn rightAt(i: u32, k: u32) -> f32 {
  if (i >= shapes.c.cols || k >= ${depth}) { return 0.0; }
  return ${right};
}

fn put(row: u32, first: u32, sums: vec4f) {
  if (row >= shapes.c.rows) { return; }
  for (var col = first; col < min(first + 4u, ${lower ? 'row + 1u' : 'shapes.c.cols'}); col++) {
    let at = row * shapes.c.cols + col;
    let sum = sums[col - first];
    ${store}
  }
}

@compute @workgroup_size(16, 8)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) own: vec3u) {
  ${lower ? 'if (group.x > group.y) { return; }' : ''}
  let corner = group.xy * ${BLOCK}u;
  let x = corner.x + own.x * 4u;
  let y = corner.y + own.x * 4u;
  ${eight((i) => `var sum${i} = vec4f();`)}
  for (var start = 0u; start < ${depth}; start += ${SLAB}u) {
    for (var line = own.y; line < ${SLAB}u; line += 8u) {
      let k = start + line;
      lefts[line * 16u + own.x] = vec4f(leftAt(y, k), leftAt(y + 1u, k), leftAt(y + 2u, k), leftAt(y + 3u, k));
      rights[line * 16u + own.x] = vec4f(rightAt(x, k), rightAt(x + 1u, k), rightAt(x + 2u, k), rightAt(x + 3u, k));
    }
    workgroupBarrier();
    for (var line = 0u; line < ${SLAB}u; line++) {
      let across = rights[line * 16u + own.x];
      let down0 = lefts[line * 16u + own.y * 2u];
      let down1 = lefts[line * 16u + own.y * 2u + 1u];
      ${eight((i) => `sum${i} += down${i >> 2}[${i % 4}] * across;`)}
    }
    workgroupBarrier();
  }
  ${eight((i) => `put(corner.y + own.y * 8u + ${i}u, x, sum${i});`)}
}`;
  return { code, workgroups: ({ c }: { c: Shape }) => [Math.ceil(c.cols / BLOCK), Math.ceil(c.rows / BLOCK)] };
}

const general = {
  depth: 'select(shapes.a.cols, shapes.a.rows, args.transposeA != 0u)',
  left: 'a[select(i * shapes.a.cols + k, k * shapes.a.cols + i, args.transposeA != 0u)]',
  right: 'b[select(k * shapes.b.cols + i, i * shapes.b.cols + k, args.transposeB != 0u)]',
};

export const gemmShaders = {
  w: tiledProduct({ ...general, store: 'c[at] = args.alpha * sum;' }),
  rw: tiledProduct({ ...general, store: 'c[at] = args.alpha * sum + args.beta * c[at];' }),
};

export const syrkShader = tiledProduct({
  depth: 'shapes.a.cols',
  left: 'a[i * shapes.a.cols + k]',
  right: 'a[i * shapes.a.cols + k]',
  store: 'c[at] -= sum;',
  lower: true,
});
