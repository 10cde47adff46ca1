import { summarise, target } from '../harness.js';
import { bestRow, geometricMean, namesakes, ratios, sarmaCases } from '../peers/sarma.js';

export default async function () {
  const cases = await sarmaCases();
  const found = Object.entries(namesakes).map(([name, options]) => [
    options.algorithm + (options.symmetric ? ', symmetric' : ''),
    ratios(cases, options, [name]),
  ]);
  const namesakeRow = {
    work: `each algorithm, ${cases.length} cases`,
    unit: "heaviest tile over its SARMA namesake's",
    figures: Object.fromEntries(found.map(([name, values]) => [name, summarise(values)])),
    targets: found.map(([name, values]) => target(`${name}: geometric mean`, geometricMean(values), { atMost: 1.01 })),
  };
  return [namesakeRow, bestRow(cases, false)];
}
