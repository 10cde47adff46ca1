import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const LOADER = 'libvulkan.so.1';
const list = (value = '') => value.split(':').filter(Boolean);

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    // What cannot be read here, Dawn cannot read either.
    return undefined;
  }
}

/** Looks where the Vulkan loader does. */
function hasVulkanDriver(env: NodeJS.ProcessEnv): boolean {
  const chosen = env.VK_DRIVER_FILES || env.VK_ICD_FILENAMES;
  if (chosen) return list(chosen).some(existsSync);
  const home = env.HOME ?? '';
  const bases = [
    env.XDG_CONFIG_HOME || join(home, '.config'),
    ...list(env.XDG_CONFIG_DIRS || '/etc/xdg'),
    ...['/etc', '/usr/local/etc', '/run/opengl-driver/share'],
    env.XDG_DATA_HOME || join(home, '.local/share'),
    ...list(env.XDG_DATA_DIRS || '/usr/local/share:/usr/share'),
  ];
  const hasManifest = (base: string) => attempt(() => readdirSync(join(base, 'vulkan/icd.d')).length > 0);
  return list(env.VK_ADD_DRIVER_FILES).some(existsSync) || bases.some(hasManifest);
}

function hasVulkanLoader(env: NodeJS.ProcessEnv): boolean {
  const folders = [...list(env.LD_LIBRARY_PATH), '/usr/lib', '/usr/lib64'];
  if (folders.some((folder) => existsSync(join(folder, LOADER)))) return true;
  // Without the dynamic linker's cache there is no telling, so Dawn gets to try.
  return attempt(() => readFileSync('/etc/ld.so.cache').includes(LOADER)) ?? true;
}

/**
 * Why there can be no adapter, where that shows without loading Dawn. Loading it costs a thread, and it writes a
 * warning to stderr, which cannot be switched off, when Vulkan is missing.
 */
export function whyNoDawn(flags: readonly string[], env = process.env): string | undefined {
  if (!attempt(() => createRequire(import.meta.url).resolve('webgpu')))
    return 'the optional package "webgpu" is not installed';
  const backend = flags.findLast((flag) => flag.startsWith('backend='))?.slice(8) ?? env.DAWNNODE_BACKEND;
  if (process.platform !== 'linux' || (backend && !/^(vulkan|vk)$/i.test(backend))) return undefined;
  if (!hasVulkanDriver(env)) return 'no Vulkan driver is installed';
  return hasVulkanLoader(env) ? undefined : `the Vulkan loader, ${LOADER}, is not installed`;
}
