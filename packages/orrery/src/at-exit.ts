const duties = new Set<() => void>();
const perform = () => duties.forEach((duty) => duty());

/** Runs `duty` when the process exits, with one listener however many runtimes there are. Gives a way to withdraw. */
export function atExit(duty: () => void): () => void {
  if (duties.size === 0) process.on('exit', perform);
  duties.add(duty);
  return () => {
    if (duties.delete(duty) && duties.size === 0) process.off('exit', perform);
  };
}
