import { bestRow, sarmaCases } from '../peers/sarma.js';

export default async function () {
  return [bestRow(await sarmaCases(), true)];
}
