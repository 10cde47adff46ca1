/** Lays out rows, indented. `align` has an `r` for each column that is set to the right. */
export function columns(rows: readonly (readonly string[])[], align = ''): string {
  const widths: number[] = [];
  const cells = rows.map((row) => row.map((cell) => cell.replace(/\s/g, ' ')));
  for (const row of cells) row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
  const pad = (cell: string, i: number) => (align[i] === 'r' ? cell.padStart(widths[i]) : cell.padEnd(widths[i]));
  return cells.map((row) => `  ${row.map(pad).join('  ')}`.trimEnd()).join('\n');
}

/** Breaks a paragraph into indented lines. */
export function wrap(text: string, indent = '  ', width = 100): string {
  const lines = [''];
  for (const word of text.split(/\s+/)) {
    if (lines.at(-1) !== '' && indent.length + lines.at(-1)!.length + word.length >= width) lines.push('');
    lines[lines.length - 1] += lines.at(-1) === '' ? word : ` ${word}`;
  }
  return lines.map((line) => indent + line).join('\n');
}

/** Joins the parts that are there, with blank lines between. */
export const paragraphs = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join('\n\n');
