/**
 * Runs `body` on a vector of zeros `tasks` times, with `args.k` counting up, as one would by hand: everything made
 * beforehand, one bind group with a dynamic offset, one pass and one submission.
 */
export async function dawnChain({ name, backend, compatibility }, { body, tasks, length }) {
  const { create, globals } = await import('webgpu');
  const { GPUBufferUsage: usage, GPUMapMode, GPUShaderStage } = globals;
  const gpu = create([`backend=${backend}`, `adapter=${name}`]);
  const adapter = await gpu.requestAdapter({ featureLevel: compatibility ? 'compatibility' : 'core' });
  const device = await adapter.requestDevice();
  const code = `
    struct Args { k: u32 }
    @group(0) @binding(0) var<uniform> args: Args;
    @group(0) @binding(1) var<storage, read_write> x: array<u32>;
    @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
      let i = id.x;
      if (i < ${length}u) { ${body} }
    }`;
  const kinds = [{ type: 'uniform', hasDynamicOffset: true }, { type: 'storage' }];
  const layout = device.createBindGroupLayout({
    entries: kinds.map((buffer, binding) => ({ binding, visibility: GPUShaderStage.COMPUTE, buffer })),
  });
  const pipeline = device.createComputePipeline({
    layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
    compute: { module: device.createShaderModule({ code }) },
  });
  const words = new Uint32Array(64 * tasks);
  const uniforms = device.createBuffer({ size: words.byteLength, usage: usage.UNIFORM | usage.COPY_DST });
  const x = device.createBuffer({ size: 4 * length, usage: usage.STORAGE | usage.COPY_SRC | usage.COPY_DST });
  const readback = device.createBuffer({ size: 4 * length, usage: usage.MAP_READ | usage.COPY_DST });
  const resources = [{ buffer: uniforms, size: 16 }, { buffer: x }];
  const group = device.createBindGroup({
    layout,
    entries: resources.map((resource, binding) => ({ binding, resource })),
  });

  async function run() {
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    for (let k = 0; k < tasks; k++) {
      words[64 * k] = k;
      pass.setBindGroup(0, group, [256 * k]);
      pass.dispatchWorkgroups(Math.ceil(length / 64));
    }
    pass.end();
    encoder.copyBufferToBuffer(x, 0, readback, 0, 4 * length);
    device.queue.writeBuffer(x, 0, new Uint32Array(length));
    device.queue.writeBuffer(uniforms, 0, words);
    device.queue.submit([encoder.finish()]);
    await readback.mapAsync(GPUMapMode.READ);
    const result = new Uint32Array(readback.getMappedRange().slice(0));
    readback.unmap();
    return result;
  }
  // Dawn crashes if `gpu` is collected while the device is in use.
  return { gpu, run, close: () => device.destroy() };
}
