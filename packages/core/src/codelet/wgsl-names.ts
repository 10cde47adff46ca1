/** The keywords and reserved words of the WGSL specification. */
const language = `alias break case const const_assert continue continuing default diagnostic discard else enable false fn
for if let loop override requires return struct switch true var while NULL Self abstract active alignas alignof as asm
asm_fragment async attribute auto await become cast catch class co_await co_return co_yield coherent column_major common
compile compile_fragment concept const_cast consteval constexpr constinit crate debugger decltype delete demote
demote_to_helper do dynamic_cast enum explicit export extends extern external fallthrough filter final finally friend
from fxgroup get goto groupshared highp impl implements import inline instanceof interface layout lowp macro macro_rules
match mediump meta mod module move mut mutable namespace new nil noexcept noinline nointerpolation non_coherent
noncoherent noperspective null nullptr of operator package packoffset partition pass patch pixelfragment precise
precision premerge priv protected pub public readonly ref regardless register reinterpret_cast require resource restrict
self set shared sizeof smooth snorm static static_assert static_cast std subroutine super target template this
thread_local throw trait try type typedef typeid typename typeof union unless unorm unsafe unsized use using varying
virtual volatile wgsl where with writeonly yield`;

/** What the generated part of a shader declares or relies on. */
const generated = 'args shapes main array bool f32 i32 u32 vec3 vec3u read read_write storage uniform';

let reserved: Set<string> | undefined;
let taken: Set<string> | undefined;

/** Whether WGSL allows the name for a member of a structure. */
export function isWgslName(name: string): boolean {
  reserved ??= new Set(language.split(/\s/));
  return /^(?!__|_$)[_\p{XID_Start}]\p{XID_Continue}*$/u.test(name) && !reserved.has(name);
}

/** Whether a binding can have the name. An `each` body also has its indexes in scope. */
export function isBindingName(name: string, each: boolean): boolean {
  taken ??= new Set(generated.split(' '));
  if (each && ['i', 'row', 'col', 'plane'].includes(name)) return false;
  return isWgslName(name) && !taken.has(name) && !name.startsWith('orrery_');
}
