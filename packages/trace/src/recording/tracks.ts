/** The `tid` of each row of a trace. */
export const HOST_TRACK = 1;
export const workerTrack = (worker: number): number => 2 + worker;
/** Rows for transfers are numbered from here as they are needed. */
export const FIRST_LINK_TRACK = 1_000_000;

export const metadata = (name: string, args: object, tid = HOST_TRACK): string =>
  JSON.stringify({ ph: 'M', name, pid: 1, tid, ts: 0, args });
