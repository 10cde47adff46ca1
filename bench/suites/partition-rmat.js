import { summarise, target } from '../harness.js';
import { readAndCut } from '../peers/rmat.js';

export default function () {
  const runs = readAndCut(19, 4e6, 5);
  const row = (unit, atMost) => {
    const nicol = summarise(runs.map((run) => run[unit]));
    const work = 'read R-MAT of 2^19 rows and 4 M entries, cut into 32 x 32';
    return { work, unit, figures: { nicol }, targets: [target(unit, nicol.median, { atMost })] };
  };
  return [row('seconds', 3.5), row('megabytes', 500), row('imbalance', 1.13)];
}
