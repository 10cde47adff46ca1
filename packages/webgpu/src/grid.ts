// How a shader with one invocation for each element is launched.

const GROUP_SIZE = 64;
/** A long launch is folded into rows of this many workgroups, as one axis ends at 65,535. */
const ROW_GROUPS = 32768;

export const workgroupSize = `@workgroup_size(${GROUP_SIZE})`;

/** WGSL for the index of the element, given the name of the `global_invocation_id`. It may lie past the end. */
export const indexOfInvocation = (id: string) => `${id}.y * ${ROW_GROUPS * GROUP_SIZE}u + ${id}.x`;

/** The workgroups that cover `length` elements. */
export function groupsFor(length: number): number[] {
  const groups = Math.ceil(length / GROUP_SIZE);
  return [Math.min(groups, ROW_GROUPS), Math.ceil(groups / ROW_GROUPS), 1];
}
