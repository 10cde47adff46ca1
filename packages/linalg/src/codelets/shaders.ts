import type { Shape } from '@orrery/runtime';

/** The side of the square of results that one workgroup computes. */
const BLOCK = 64;
/** How much depth a workgroup holds in its own memory at a time. */
const SLAB = 16;

interface Product {
  /** WGSL expressions for the depth, and the indexes of `(i, k)` in the left factor and `(k, i)` in the right. */
  readonly depth: string;
  readonly left: string;
  readonly right: string;
  /** The statement that stores `sum` in `c[at]`. */
  readonly store: string;
  /** Whether both factors lie in `a`, and only the lower triangle of `c` is written. */
  readonly lower?: boolean;
}

/** A product tiled twice: slabs of both factors in workgroup memory, and 8 x 4 results in each invocation's registers. */
function tiledProduct({ depth, left, right, store, lower = false }: Product) {
  const b = lower ? 'a' : 'b';
  const code = /* wgsl */ `
var<workgroup> lefts: array<vec4f, ${(SLAB * BLOCK) / 4}>;
var<workgroup> rights: array<vec4f, ${(SLAB * BLOCK) / 4}>;

// Rows and columns past the edge repeat the last one, and their results are not stored.
fn leftsAt(first: u32, k: u32) -> vec4f {
  let i = min(first + vec4u(0, 1, 2, 3), vec4u(shapes.c.rows - 1u));
  let at = ${left};
  return vec4f(a[at.x], a[at.y], a[at.z], a[at.w]);
}

fn rightsAt(first: u32, k: u32) -> vec4f {
  let i = min(first + vec4u(0, 1, 2, 3), vec4u(shapes.c.cols - 1u));
  let at = ${right};
  return vec4f(${b}[at.x], ${b}[at.y], ${b}[at.z], ${b}[at.w]);
}

fn outer(down: vec4f, across: vec4f) -> mat4x4f {
  return mat4x4f(down.x * across, down.y * across, down.z * across, down.w * across);
}

@compute @workgroup_size(16, 8)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) own: vec3u) {
  ${lower ? 'if (group.x > group.y) { return; }' : ''}
  let corner = group.xy * ${BLOCK}u;
  let depth = ${depth};
  var upper = mat4x4f();
  var under = mat4x4f();
  for (var start = 0u; start < depth; start += ${SLAB}u) {
    let lines = min(${SLAB}u, depth - start);
    for (var line = own.y; line < lines; line += 8u) {
      lefts[line * 16u + own.x] = leftsAt(corner.y + own.x * 4u, start + line);
      rights[line * 16u + own.x] = rightsAt(corner.x + own.x * 4u, start + line);
    }
    workgroupBarrier();
    for (var line = 0u; line < lines; line++) {
      let across = rights[line * 16u + own.x];
      upper += outer(lefts[line * 16u + own.y * 2u], across);
      under += outer(lefts[line * 16u + own.y * 2u + 1u], across);
    }
    workgroupBarrier();
  }
  var sums = array(upper, under);
  for (var n = 0u; n < 32u; n++) {
    let row = corner.y + own.y * 8u + n / 4u;
    let col = corner.x + own.x * 4u + n % 4u;
    if (row < shapes.c.rows && col < ${lower ? 'row + 1u' : 'shapes.c.cols'}) {
      let at = row * shapes.c.cols + col;
      let sum = sums[n / 16u][n / 4u % 4u][n % 4u];
      ${store}
    }
  }
}`;
  return { code, workgroups: ({ c }: { c: Shape }) => [Math.ceil(c.cols / BLOCK), Math.ceil(c.rows / BLOCK)] };
}

const general = {
  depth: 'select(shapes.a.cols, shapes.a.rows, args.transposeA != 0u)',
  left: 'select(i * shapes.a.cols + k, k * shapes.a.cols + i, args.transposeA != 0u)',
  right: 'select(k * shapes.b.cols + i, i * shapes.b.cols + k, args.transposeB != 0u)',
};

export const gemmShaders = {
  w: tiledProduct({ ...general, store: 'c[at] = args.alpha * sum;' }),
  rw: tiledProduct({ ...general, store: 'c[at] = args.alpha * sum + args.beta * c[at];' }),
};

export const syrkShader = tiledProduct({
  depth: 'shapes.a.cols',
  left: 'i * shapes.a.cols + k',
  right: 'i * shapes.a.cols + k',
  store: 'c[at] -= sum;',
  lower: true,
});
