import type { Metric, MetricPoint } from './metrics.js';

const suffixes: Record<string, string> = { s: '_seconds', By: '_bytes', 1: '_ratio' };

function sample(name: string, attributes: MetricPoint<unknown>['attributes'], value: number): string {
  const escape = (text: string) => text.replace(/[\\"\n]/g, (found) => (found === '\n' ? '\\n' : `\\${found}`));
  const labels = Object.entries(attributes).map(([key, text]) => `${key}="${escape(text)}"`);
  return `${name}${labels.length > 0 ? `{${labels.join(',')}}` : ''} ${value}\n`;
}

function samplesOf(name: string, metric: Metric): string[] {
  if (metric.type !== 'histogram') return metric.points.map(({ attributes, value }) => sample(name, attributes, value));
  return metric.points.flatMap(({ attributes, value: { count, sum, buckets } }) => {
    let atMost = 0;
    return [
      ...buckets.counts.map((each, i) =>
        sample(`${name}_bucket`, { ...attributes, le: String(buckets.boundaries[i] ?? '+Inf') }, (atMost += each)),
      ),
      sample(`${name}_sum`, attributes, sum),
      sample(`${name}_count`, attributes, count),
    ];
  });
}

/** Version 0.0.4 of the text format. A name ends in its unit, and a counter's in `_total`. */
export function prometheusText(metrics: readonly Metric[]): string {
  return metrics
    .filter(({ points }) => points.length > 0)
    .flatMap((metric) => {
      const { type, unit, description } = metric;
      const name = metric.name.replaceAll('.', '_') + (suffixes[unit] ?? '') + (type === 'counter' ? '_total' : '');
      return [`# HELP ${name} ${description}\n# TYPE ${name} ${type}\n`, ...samplesOf(name, metric)];
    })
    .join('');
}
