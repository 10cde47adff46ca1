import { OrreryError } from '@orrery/core/errors';
import { filters, type Filter } from '@orrery/core/filters';
import type { Box } from './dense/region.js';

/** Makes a result usable in `handle.partition()`. The additions are hidden, so it still prints and compares as data. */
function asFilter<T extends object>(result: T, name: string, filterFor: (layout: string) => Filter): T & Filter {
  const split: Filter['split'] = (parent) => filterFor(parent.layout).split(parent);
  return Object.defineProperties(result, { name: { value: name }, split: { value: split } }) as T & Filter;
}

export const chainFilter = <T extends { cuts: number[] }>(result: T) =>
  asFilter(result, 'partition1d', (layout) =>
    layout === 'vector' ? filters.block(result.cuts) : filters.rows(result.cuts),
  );

export const boxFilter = <T extends { boxes: Box[] }>(result: T, rows: number, cols: number) =>
  asFilter(result, 'partition2d', () => ({
    name: 'partition2d',
    split(parent) {
      // Boxes need not cover a handle, so the filter alone would leave part of a larger one out in silence.
      if (String(parent.shape) === `${rows},${cols}`) return filters.boxes(result.boxes).split(parent);
      const message = `partition2d cut ${rows} x ${cols} loads, but the handle is a ${parent.layout} of ${parent.shape.join(' x ')}.`;
      throw new OrreryError('ERR_ORRERY_INVALID_FILTER', `${message} Give it a matrix of the same shape.`);
    },
  }));

export const tileFilter = <T extends { rowCuts: number[]; colCuts: number[] }>(result: T) =>
  asFilter(result, 'rectilinear', (layout) => {
    if (layout !== 'csr') return filters.tiles(result.rowCuts, result.colCuts);
    if (result.colCuts.length === 2) return filters.rows(result.rowCuts);
    const message = 'A csr splits by rows only. Ask rectilinear for parts: [n, 1], or use filters.rows(rowCuts).';
    throw new OrreryError('ERR_ORRERY_INVALID_FILTER', message);
  });
