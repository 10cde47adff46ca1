/** A measured length at a size. */
export interface Point {
  readonly size: number;
  readonly us: number;
}

/** A fit is trusted this far beyond the sizes seen. */
const REACH = 2;
const MAX_EXPONENT = 4;

/** `a * size^b + c`, between two sizes. */
export class Curve {
  constructor(
    readonly a: number,
    readonly b: number,
    readonly c: number,
    readonly from: number,
    readonly to: number,
  ) {}

  /** NaN far from the sizes seen. */
  at(size: number): number {
    return size * REACH >= this.from && size <= this.to * REACH ? this.a * size ** this.b + this.c : NaN;
  }
}

/** Fits a curve, with or without its offset. Gives null unless there are three sizes that span a factor of two. */
export function fit(points: readonly Point[], offset: boolean): Curve | null {
  const sizes = points.map(({ size }) => size);
  const [from, to] = [Math.min(...sizes), Math.max(...sizes)];
  if (points.length < 3 || to < 2 * from) return null;
  const { a, b, c } = (offset ? fitWithOffset(points, to) : undefined) ?? fitPower(points);
  return new Curve(a, b, c, from, to);
}

function median(values: number[]): number {
  values.sort((x, y) => x - y);
  return (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2;
}

/** The Theil-Sen line through the logarithms, which a wild point does not move. */
function fitPower(points: readonly Point[]) {
  const slopes = points.flatMap((p, i) =>
    points.slice(0, i).flatMap((q) => (p.size === q.size ? [] : Math.log(p.us / q.us) / Math.log(p.size / q.size))),
  );
  const b = median(slopes);
  return { a: median(points.map(({ size, us }) => us / size ** b)), b, c: 0 };
}

/** For each exponent `a` and `c` follow by least squares on relative errors, so only the exponent is searched. */
function fitWithOffset(points: readonly Point[], unit: number) {
  const attempt = (b: number) => {
    let [w, x, y, xx, xy] = [0, 0, 0, 0, 0];
    for (const { size, us } of points) {
      const [weight, power] = [1 / us ** 2, (size / unit) ** b];
      w += weight;
      x += weight * power;
      y += weight * us;
      xx += weight * power * power;
      xy += weight * power * us;
    }
    const c = Math.max(0, (y * xx - x * xy) / (w * xx - x * x));
    const a = (xy - c * x) / xx;
    const error = points.reduce((sum, { size, us }) => sum + Math.abs((a * (size / unit) ** b + c) / us - 1), 0);
    return { a: a / unit ** b, b, c, error: a > 0 ? error : Infinity };
  };
  let best = attempt(MAX_EXPONENT / 2);
  for (let step = MAX_EXPONENT / 16; step > 1e-4; step /= 8) {
    const centre = best.b;
    for (let k = -7; k <= 8; k++) {
      const other = centre + k * step > 0 ? attempt(centre + k * step) : best;
      if (other.error < best.error) best = other;
    }
  }
  return best.error < Infinity ? best : undefined;
}
