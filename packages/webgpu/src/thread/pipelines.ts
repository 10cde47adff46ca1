import { messageOf } from '@orrery/core/errors';
import { type Shader, Slot } from '../protocol.js';
import { popScopes, pushScopes } from './submissions.js';

export interface Pipeline {
  readonly shader: Shader;
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
}

export interface Rejection {
  readonly shader: Shader;
  /** Why it does not compile. */
  readonly problem: string;
}

/** Puts a compiler's message in terms of the text that the user wrote. */
function locate({ code, userTexts }: Shader, { message, lineNum, linePos }: GPUCompilationMessage): string {
  const text = userTexts.findLast(({ firstLine }) => firstLine <= lineNum);
  if (text === undefined) return message;
  const line = lineNum - text.firstLine + 1;
  const source = code.split('\n')[lineNum - 1] ?? '';
  if (line > text.lines) {
    const hint = 'Check its brackets, and that it does not declare an operand, args or shapes.';
    return `${message}, in what the runtime adds after "${text.name}". ${hint}\n  ${source}`;
  }
  const caret = `${source.slice(0, Math.max(0, linePos - 1)).replace(/[^\t]/g, ' ')}^`;
  return `${message}, at line ${line}, column ${linePos} of "${text.name}":\n  ${source}\n  ${caret}`;
}

/** The layout is explicit because an automatic one leaves out the operands that a shader does not use. */
function layoutOf(device: GPUDevice, { bindings, hasTable }: Shader): GPUBindGroupLayout {
  const buffers: GPUBufferBindingLayout[] = [];
  buffers[Slot.Args] = buffers[Slot.Shapes] = { type: 'uniform', hasDynamicOffset: true };
  for (const { writable } of bindings) buffers.push({ type: writable ? 'storage' : 'read-only-storage' });
  if (hasTable) buffers.push({ type: 'read-only-storage' });
  const visibility = GPUShaderStage.COMPUTE;
  return device.createBindGroupLayout({ entries: buffers.map((buffer, binding) => ({ binding, visibility, buffer })) });
}

async function build(device: GPUDevice, shader: Shader): Promise<Pipeline | string> {
  const module = device.createShaderModule({ code: shader.code });
  const { messages } = await module.getCompilationInfo();
  const index = messages.findIndex(({ type }) => type === 'error');
  if (index >= 0) {
    // When the user's name clashes with a generated one, only the note that follows points into the user's text.
    const inUserText = ({ lineNum }: GPUCompilationMessage) =>
      shader.userTexts.some(({ firstLine, lines }) => lineNum >= firstLine && lineNum < firstLine + lines);
    const [error, note] = messages.slice(index);
    const clash = !inUserText(error) && note?.type === 'info' && inUserText(note);
    return clash ? `${error.message}: ${locate(shader, note)}` : locate(shader, error);
  }
  const layout = layoutOf(device, shader);
  const pipeline = await device.createComputePipelineAsync({
    layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
    compute: { module },
  });
  return { shader, pipeline, layout };
}

export async function compile(device: GPUDevice, shader: Shader): Promise<Pipeline | Rejection> {
  pushScopes(device);
  const result = await build(device, shader).catch((error) => messageOf(error).trim());
  const error = await popScopes(device);
  if (typeof result === 'string') return { shader, problem: result };
  return error === undefined ? result : { shader, problem: error.message.trim() };
}
