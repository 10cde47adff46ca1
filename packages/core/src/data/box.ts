/** Half-open ranges of planes (z), rows (y) and columns (x). A vector is one row; a matrix is one plane. */
export interface Box {
  readonly z0: number;
  readonly z1: number;
  readonly y0: number;
  readonly y1: number;
  readonly x0: number;
  readonly x1: number;
}

const { max, min } = Math;

export function box(z0: number, z1: number, y0: number, y1: number, x0: number, x1: number): Box {
  return { z0, z1, y0, y1, x0, x1 };
}

export function volume(b: Box): number {
  return (b.z1 - b.z0) * (b.y1 - b.y0) * (b.x1 - b.x0);
}

export function overlap(a: Box, b: Box): boolean {
  return max(a.x0, b.x0) < min(a.x1, b.x1) && max(a.y0, b.y0) < min(a.y1, b.y1) && max(a.z0, b.z0) < min(a.z1, b.z1);
}

export function sameBox(a: Box, b: Box): boolean {
  return a.x0 === b.x0 && a.x1 === b.x1 && a.y0 === b.y0 && a.y1 === b.y1 && a.z0 === b.z0 && a.z1 === b.z1;
}

/** The boxes must overlap. */
export function intersection(a: Box, b: Box): Box {
  return box(max(a.z0, b.z0), min(a.z1, b.z1), max(a.y0, b.y0), min(a.y1, b.y1), max(a.x0, b.x0), min(a.x1, b.x1));
}

export function hull(a: Box, b: Box): Box {
  return box(min(a.z0, b.z0), max(a.z1, b.z1), min(a.y0, b.y0), max(a.y1, b.y1), min(a.x0, b.x0), max(a.x1, b.x1));
}

/** A set of elements, as boxes that neither overlap nor are empty. */
export type Boxes = readonly Box[];

export const noBoxes: Boxes = [];

export function boxesOf(b: Box): Boxes {
  return volume(b) === 0 ? noBoxes : [box(b.z0, b.z1, b.y0, b.y1, b.x0, b.x1)];
}

export function totalVolume(set: Boxes): number {
  let sum = 0;
  for (const each of set) sum += volume(each);
  return sum;
}

export function touches(set: Boxes, b: Box): boolean {
  for (const each of set) if (overlap(each, b)) return true;
  return false;
}

/** The part of a set that lies inside a box. */
export function clip(set: Boxes, b: Box): Boxes {
  return touches(set, b) ? set.filter((each) => overlap(each, b)).map((each) => intersection(each, b)) : noBoxes;
}

/** The part of a set that lies outside a box. */
export function subtract(set: Boxes, b: Box): Boxes {
  if (!touches(set, b)) return set;
  const rest: Box[] = [];
  for (const a of set) {
    if (!overlap(a, b)) {
      rest.push(a);
      continue;
    }
    // Whole planes first, then whole rows, so that what remains is as contiguous as it can be.
    const c = intersection(a, b);
    if (a.z0 < c.z0) rest.push(box(a.z0, c.z0, a.y0, a.y1, a.x0, a.x1));
    if (c.z1 < a.z1) rest.push(box(c.z1, a.z1, a.y0, a.y1, a.x0, a.x1));
    if (a.y0 < c.y0) rest.push(box(c.z0, c.z1, a.y0, c.y0, a.x0, a.x1));
    if (c.y1 < a.y1) rest.push(box(c.z0, c.z1, c.y1, a.y1, a.x0, a.x1));
    if (a.x0 < c.x0) rest.push(box(c.z0, c.z1, c.y0, c.y1, a.x0, c.x0));
    if (c.x1 < a.x1) rest.push(box(c.z0, c.z1, c.y0, c.y1, c.x1, a.x1));
  }
  return rest;
}

export function subtractAll(set: Boxes, others: Boxes): Boxes {
  return others.reduce(subtract, set);
}

/** Adds a box to a set, merging it with any neighbour that it makes a box with, so that sets stay short. */
export function unite(set: Boxes, b: Box): Boxes {
  const result: Box[] = [];
  for (const each of subtract(set, b)) {
    const joined = hull(each, b);
    if (volume(joined) === volume(each) + volume(b)) b = joined;
    else result.push(each);
  }
  result.push(b);
  return result;
}

/**
 * Calls `visit` for each contiguous run of `part`, with its offsets in two packed arrays that hold the boxes `a`
 * and `b`. All numbers count elements.
 */
export function forEachRun(part: Box, a: Box, b: Box, visit: (inA: number, inB: number, length: number) => void): void {
  let length = part.x1 - part.x0;
  let rows = part.y1 - part.y0;
  let planes = part.z1 - part.z0;
  if (length * rows * planes === 0) return;
  if (length === a.x1 - a.x0 && length === b.x1 - b.x0) {
    if (rows === a.y1 - a.y0 && rows === b.y1 - b.y0) [length, planes] = [length * planes, 1];
    [length, rows] = [length * rows, 1];
  }
  for (let z = part.z0; z < part.z0 + planes; z++) {
    for (let y = part.y0; y < part.y0 + rows; y++)
      visit(offsetIn(a, z, y, part.x0), offsetIn(b, z, y, part.x0), length);
  }
}

/** Where an element lies in a packed array that holds the box `b`. */
export function offsetIn(b: Box, z: number, y: number, x: number): number {
  return ((z - b.z0) * (b.y1 - b.y0) + (y - b.y0)) * (b.x1 - b.x0) + (x - b.x0);
}
