import { summarise, target } from '../harness.js';
import { readAndCut } from '../peers/rmat.js';

export default function () {
  const runs = { '4 M entries, 2^19 rows': readAndCut(19, 4e6, 1), '40 M entries, 2^22 rows': readAndCut(22, 40e6, 1) };
  return ['seconds', 'megabytes'].map((unit) => {
    const figures = Object.entries(runs).map(([size, samples]) => [size, summarise(samples.map((run) => run[unit]))]);
    const growth = figures[1][1].median / figures[0][1].median;
    return {
      work: 'read R-MAT and cut it into 32 x 32 by nicol',
      unit,
      figures: Object.fromEntries(figures),
      targets: [target('growth for ten times the entries', growth, { atMost: 13 })],
    };
  });
}
