import { type Box, forEachRun, offsetIn, volume } from '@orrery/core/box';
import { groupsFor, indexOfInvocation, workgroupSize } from '../grid.js';
import type { Packed } from './buffer-pool.js';
import type { Submissions } from './submissions.js';
import type { Uniforms } from './uniforms.js';

/** Past this many runs, one dispatch is cheaper than a copy command for each. */
const MAX_RUNS = 8;

const code = `
struct Part { start: vec4u, stride: vec4u, size: vec4u }
@group(0) @binding(0) var<uniform> part: Part;
@group(0) @binding(1) var<storage, read> a: array<u32>;
@group(0) @binding(2) var<storage, read_write> b: array<u32>;
@compute ${workgroupSize} fn main(@builtin(global_invocation_id) id: vec3u) {
  let i = ${indexOfInvocation('id')};
  if (i >= part.size.z) { return; }
  let line = i / part.size.x;
  let at = part.start.xy + line / part.size.y * part.stride.zw + line % part.size.y * part.stride.xy + i % part.size.x;
  b[at.y] = a[at.x];
}`;

const cols = ({ x0, x1 }: Box) => x1 - x0;
const rows = ({ y0, y1 }: Box) => y1 - y0;

/** Whether `part` lies in so many separate runs of the two boxes that it takes the shader to copy it. */
export function scattered(part: Box, a: Box, b: Box): boolean {
  const planes = part.z1 - part.z0;
  if (cols(part) !== cols(a) || cols(part) !== cols(b)) return planes * rows(part) > MAX_RUNS;
  return (rows(part) !== rows(a) || rows(part) !== rows(b)) && planes > MAX_RUNS;
}

/** Copies a box between two packed buffers, bit for bit. */
export class BoxCopier {
  #pipeline: GPUComputePipeline | undefined;

  constructor(
    private readonly device: GPUDevice,
    private readonly submissions: Submissions,
    private readonly uniforms: Uniforms,
  ) {}

  /** For a part that is not `scattered`. The boxes start at these byte offsets of their buffers. */
  copyRuns(from: Packed, to: Packed, part: Box, fromOffset = 0, toOffset = 0): void {
    const { encoder } = this.submissions.batch;
    forEachRun(part, from.box, to.box, (a, b, length) =>
      encoder.copyBufferToBuffer(from.buffer, fromOffset + 4 * a, to.buffer, toOffset + 4 * b, 4 * length),
    );
  }

  copy(from: Packed, to: Packed, part: Box): void {
    if (!scattered(part, from.box, to.box)) return this.copyRuns(from, to, part);
    const { device, uniforms } = this;
    const pipeline = (this.#pipeline ??= device.createComputePipeline({
      layout: 'auto',
      compute: { module: device.createShaderModule({ code }) },
    }));
    const boxes = [from.box, to.box];
    const offset = uniforms.add([
      ...[...boxes.map((each) => offsetIn(each, part.z0, part.y0, part.x0)), 0, 0],
      ...[...boxes.map(cols), ...boxes.map((each) => rows(each) * cols(each))],
      ...[cols(part), rows(part), volume(part), 0],
    ]);
    const resources = [
      { buffer: uniforms.buffer, offset, size: 48 },
      ...[from, to].map(({ buffer, box }) => ({ buffer, size: 4 * volume(box) })),
    ];
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    const { batch } = this.submissions;
    const [x, y] = groupsFor(volume(part));
    batch.usePipeline(pipeline);
    batch.pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    batch.pass.dispatchWorkgroups(x, y);
  }
}
