import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';

const root = fileURLToPath(new URL('..', import.meta.url));
const archive = join(root, 'node_modules/@sparticuz/chromium/bin/swiftshader.tar.br');
const folder = join(root, '.cache/swiftshader');

function unpack() {
  mkdirSync(join(root, '.cache'), { recursive: true });
  const staging = mkdtempSync(`${folder}-`);
  execFileSync('tar', ['-xf', '-', '--no-same-owner', '-C', staging], {
    input: brotliDecompressSync(readFileSync(archive)),
  });
  try {
    renameSync(staging, folder);
  } catch (error) {
    rmSync(staging, { recursive: true });
    if (!existsSync(folder)) throw error;
  }
}

/**
 * The variables that add SwiftShader, a software WebGPU device, to the adapters of a new process. Hardware adapters
 * stay visible. Empty where the packaged build does not run, or where the caller has chosen the Vulkan drivers.
 */
export function softwareGpuEnvironment() {
  const { platform, arch, env } = process;
  if (platform !== 'linux' || arch !== 'x64' || !existsSync(archive)) return {};
  if (env.VK_ICD_FILENAMES !== undefined || env.VK_DRIVER_FILES !== undefined) return {};
  if (!existsSync(folder)) unpack();
  const drivers = [join(folder, 'vk_swiftshader_icd.json')];
  if (existsSync('/dev/dri') || existsSync('/dev/nvidiactl'))
    drivers.push('/usr/share/vulkan/icd.d', '/etc/vulkan/icd.d');
  return {
    VK_ICD_FILENAMES: drivers.filter(existsSync).join(delimiter),
    LD_LIBRARY_PATH: [folder, env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter),
    // Mesa prints errors while adapters are listed if this is unset.
    XDG_RUNTIME_DIR: env.XDG_RUNTIME_DIR ?? folder,
  };
}
