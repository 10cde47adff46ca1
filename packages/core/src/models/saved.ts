import { type CodeletModel, MAX_FOOTPRINTS } from './codelet-model.js';
import type { Footprint } from './footprint.js';

/** The most rows that are kept for one codelet. */
const MAX_ROWS = 4 * MAX_FOOTPRINTS;

/** One timing, as it is stored. */
export interface SavedTiming {
  readonly device: string;
  readonly implementation: number;
  /** Null for a band of sizes. */
  readonly footprint: number | null;
  readonly size: number;
  readonly us: number;
  readonly samples: number;
  readonly passes: number;
}

export function isSavedTiming(row: unknown): row is SavedTiming {
  if (typeof row !== 'object' || row === null) return false;
  const { device, implementation, footprint, size, us, samples, passes } = row as SavedTiming;
  return (
    typeof device === 'string' &&
    (footprint === null ? size > 0 : Number.isInteger(footprint)) &&
    [size, us].every((value) => Number.isFinite(value) && value >= 0) &&
    [implementation, samples - 1, passes].every((value) => Number.isInteger(value) && value >= 0)
  );
}

/** The timings of a model that have changed in this process. */
export function exportTimings(model: CodeletModel, devices: readonly string[]): SavedTiming[] {
  const rowsOf = (footprint: number | null, { size, timings }: Footprint) =>
    timings.flatMap((timing, slot) => {
      if (!timing?.touched || timing.samples === 0) return [];
      const { us, samples, passes } = timing;
      const device = devices[Math.floor(slot / model.width)];
      return { device, implementation: slot % model.width, footprint, size, us, samples, passes };
    });
  return [
    ...[...model.bands.values()].flatMap((band) => rowsOf(null, band)),
    ...[...model.footprints].flatMap(([key, footprint]) => rowsOf(key, footprint)),
  ];
}

export function importTimings(model: CodeletModel, rows: readonly SavedTiming[], device: (key: string) => number) {
  for (const row of rows) {
    if (row.implementation >= model.width) continue;
    const footprint = row.footprint === null ? model.band(row.size) : model.footprint(row.footprint, row.size);
    const timing = footprint.timing(model.slot(device(row.device), row.implementation));
    if (timing.samples === 0) Object.assign(timing, { us: row.us, samples: row.samples, passes: row.passes });
  }
}

/** The newer rows, and as many of the older as there is room for and they do not replace. */
export function mergeTimings(newer: readonly SavedTiming[], older: readonly SavedTiming[]): SavedTiming[] {
  const identity = (row: SavedTiming) => `${row.device}|${row.implementation}|${row.footprint ?? `~${row.size}`}`;
  const replaced = new Set(newer.map(identity));
  return [...newer, ...older.filter((row) => !replaced.has(identity(row)))].slice(0, MAX_ROWS);
}
