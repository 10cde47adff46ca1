import { readFileSync } from 'node:fs';
import { readMatrixMarket, rectilinear } from 'orrery/partition';
import { hasReferenceData, referenceData } from '../../test/support/needs.js';
import { MissingPeer, summarise, target } from '../harness.js';

/** SARMA's name for each algorithm, and the options that ask for it here. */
export const namesakes = {
  uni: { algorithm: 'uniform' },
  nic: { algorithm: 'nicol' },
  rac: { algorithm: 'refine-a-cut' },
  pal: { algorithm: 'probe-a-load' },
  opal: { algorithm: 'ordered-probe-a-load' },
  sgo_2ds: { algorithm: 'subgradient', symmetric: true },
  sgo_2dr: { algorithm: 'subgradient' },
};

export const symmetricNames = ['uni', 'rac', 'pal', 'opal', 'sgo_2ds'];

/** The heaviest tiles that SARMA 1.2 (GT-TDAlab) reaches: `{ matrix, parts, loads: { nic, ... } }` for each case. */
export async function sarmaCases() {
  if (!hasReferenceData) throw new MissingPeer("SARMA's table", 'the reference data in ../shared/data');
  const cases = new Map();
  for (const line of readFileSync(referenceData('sarma-max-loads.tsv'), 'utf8').trim().split('\n').slice(1)) {
    const [name, algorithm, parts, load] = line.split('\t');
    const key = `${name} ${parts}`;
    if (!cases.has(key)) {
      const matrix = await readMatrixMarket(referenceData(`matrices/${name}.mtx`), { mirror: false });
      cases.set(key, { matrix, parts: Number(parts), loads: {} });
    }
    cases.get(key).loads[algorithm] = Number(load);
  }
  return [...cases.values()];
}

/** For each case, the heaviest tile with `options` over the best of SARMA's algorithms `names`. */
export const ratios = (cases, options, names) =>
  cases.map(
    ({ matrix, parts, loads }) =>
      rectilinear(matrix, { parts, ...options }).maxLoad / Math.min(...names.map((name) => loads[name])),
  );

export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

/** The benchmark row of `best` with its default budget. */
export function bestRow(cases, symmetric) {
  const found = ratios(cases, { algorithm: 'best', symmetric }, symmetric ? symmetricNames : Object.keys(namesakes));
  return {
    work: `best, ${symmetric ? 'symmetric' : 'any'} cuts, ${cases.length} cases`,
    unit: "heaviest tile over SARMA's best",
    figures: { best: summarise(found) },
    targets: [
      target('worst case', Math.max(...found), { atMost: 1 }),
      target('geometric mean', geometricMean(found), { atMost: 0.95 }),
    ],
  };
}
