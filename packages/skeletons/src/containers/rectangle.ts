import { invalid, wholeNumber } from '@orrery/core/errors';
import type { ElementType, MatrixHandle } from '@orrery/runtime';
import { Call, gridKey } from '../calls/call.js';
import { sizeFrom } from '../calls/creation.js';
import { resized } from '../calls/resizing.js';
import type { Box } from '../data/box.js';
import { zeroOf } from '../data/element-types.js';
import type { Grid } from '../data/grid.js';
import { transposed } from '../terms/term.js';
import type { Arrays, Distribution, Element, Placement, Type } from '../types.js';
import { Container, type Into } from './container.js';

const DISTRIBUTIONS = ['rectangle', 'square', 'row', 'column'];

export function checkDistribution(distribution: Distribution = 'rectangle'): Distribution {
  if (DISTRIBUTIONS.includes(distribution)) return distribution;
  throw invalid('The distribution of a matrix', `one of ${DISTRIBUTIONS.join(', ')}`, distribution);
}

/** The half of `Matrix` that is a table: its size, single elements, rows and columns. */
export abstract class Rectangle<T extends Type> extends Container<T> {
  #distribution: Distribution;

  constructor(grid: Grid, distribution?: Distribution, isSlice = false) {
    super(grid, isSlice);
    this.#distribution = checkDistribution(distribution);
  }

  /** The number of rows. */
  get rows(): number {
    return this[gridKey].shape.rows;
  }

  /** The number of columns. */
  get cols(): number {
    return this[gridKey].shape.cols;
  }

  /** How maps and stencils on it are cut into tasks. Results inherit it, and changing it moves no data. */
  get distribution(): Distribution {
    return this.#distribution;
  }

  set distribution(distribution: Distribution) {
    this.#distribution = checkDistribution(distribution);
  }

  /** The ordinary handle of its values, for your own tasks. It lasts until the matrix is resized or disposed of. */
  get handle(): MatrixHandle<T & ElementType> {
    return this.onlyHandle() as never;
  }

  /** A handle for each field. */
  get handles(): readonly MatrixHandle[] {
    return this[gridKey].expose() as never;
  }

  /** One element. Only it is fetched from a device. */
  async get(row: number, col: number): Promise<Element<T>> {
    return this.elementIn(this.#cell('get', row, col));
  }

  /** Sets one element. */
  set(row: number, col: number, value: Element<T>): this {
    this.setElementIn(this.#cell('set', row, col), value);
    return this;
  }

  /** Keeps the top left corner, and gives new elements the value `fill`, which is zero by default. */
  resize(rows: number, cols: number, fill = zeroOf(this.type) as Element<T>): this {
    this.checkResizable('resize');
    this.become(resized(this[gridKey], sizeFrom('resize', rows, cols), fill));
    return this;
  }

  /** Removes every element. */
  clear(): this {
    return this.resize(0, 0);
  }

  /** Its rows as columns. */
  transpose(options?: Placement & Into<this>): this {
    const call = Call.on(this, 'transpose', options, 'into');
    return this.derive(call.result(2, transposed(this[gridKey].term(call.plan), 'transpose')), options);
  }

  /** Each row in turn, as `toArray` would give it. */
  eachRow(): AsyncGenerator<Arrays<T>> {
    return this.#lines('rows');
  }

  /** Each column in turn, as `toArray` would give it. */
  eachColumn(): AsyncGenerator<Arrays<T>> {
    return this.#lines('cols');
  }

  async *#lines(kind: 'rows' | 'cols'): AsyncGenerator<Arrays<T>> {
    const { rows, cols } = this;
    const arrays = await this[gridKey].read();
    const [count, length, start, gap] = kind === 'rows' ? [rows, cols, cols, 1] : [cols, rows, 1, cols];
    for (let line = 0; line < count; line++) {
      const fields = arrays.map((array) => array.subarray(0, length).map((_, i) => array[line * start + i * gap]));
      yield (typeof this.type === 'string' ? fields[0] : fields) as Arrays<T>;
    }
  }

  #cell(call: string, row: number, col: number): Box {
    const top = wholeNumber(`The row of ${call}`, row, 0, this.rows - 1);
    return { top, left: wholeNumber(`The column of ${call}`, col, 0, this.cols - 1), rows: 1, cols: 1 };
  }
}
