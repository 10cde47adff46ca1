const MIN_SPAN_US = 0.05;

/** The stretch of time on show, and where it lies on the canvas. */
export class View {
  fromUs = 0;
  spanUs: number;
  /** The pixels given to labels, and to bars. */
  left = 0;
  width = 1;
  selected = -1;
  criticalOnly = false;

  /** A little past the last task, so that the reads that follow it show. */
  readonly #wholeUs: number;

  constructor(runUs: number) {
    this.spanUs = this.#wholeUs = runUs * 1.005;
  }

  get usPerPixel(): number {
    return this.spanUs / this.width;
  }

  toX(us: number): number {
    return this.left + (us - this.fromUs) / this.usPerPixel;
  }

  toUs(x: number): number {
    return this.fromUs + (x - this.left) * this.usPerPixel;
  }

  show(fromUs: number, spanUs = this.spanUs): void {
    this.spanUs = this.#limit(spanUs);
    this.fromUs = Math.max(0, Math.min(fromUs, this.#wholeUs - this.spanUs));
  }

  /** Magnifies, keeping one moment where it is. */
  zoom(factor: number, aboutUs: number): void {
    const spanUs = this.#limit(this.spanUs / factor);
    this.show(aboutUs - ((aboutUs - this.fromUs) * spanUs) / this.spanUs, spanUs);
  }

  /** Moves as little as it takes for a bar to be in sight and wide enough to see. */
  reveal(startUs: number, endUs: number): void {
    const tiny = endUs - startUs > 0 && endUs - startUs < 3 * this.usPerPixel;
    if (!tiny && endUs >= this.fromUs && startUs <= this.fromUs + this.spanUs) return;
    const spanUs = tiny ? 40 * (endUs - startUs) : this.spanUs;
    this.show((startUs + endUs - spanUs) / 2, spanUs);
  }

  #limit(spanUs: number): number {
    return Math.min(this.#wholeUs, Math.max(MIN_SPAN_US, spanUs));
  }
}
