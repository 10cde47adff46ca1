/** The value of one of Dawn's `name=value` flags. Of two with one name, the later counts. */
export function flagValue(flags: readonly string[], name: string): string | undefined {
  return flags.findLast((flag) => flag.startsWith(`${name}=`))?.slice(name.length + 1);
}
