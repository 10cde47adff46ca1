const BAR_WIDTH = 24;

/** Names from files could otherwise move the cursor or recolour the terminal. */
export const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, ' ');

const plain = (_key: string, value: unknown) => (ArrayBuffer.isView(value) ? Array.from(value as Uint32Array) : value);

/** Results go to stdout, as text or as JSON. Progress and notes go to stderr. */
export class Output {
  json = false;
  /** Whether progress also goes to a file or a pipe, as a few plain lines. */
  logsProgress = false;
  #drawn = false;
  #logged = '';

  result(value: unknown, text: () => string): void {
    this.clear();
    process.stdout.write(`${this.json ? JSON.stringify(value, plain, 2) : printable(text())}\n`);
  }

  note(text: string): void {
    this.clear();
    process.stderr.write(`${printable(text)}\n`);
  }

  /** Says what is under way, with the share that is done if that is known. */
  progress(label: string, fraction?: number): void {
    const percent = fraction === undefined ? '...' : ` ${Math.floor(100 * fraction)}%`;
    if (process.stderr.isTTY && process.env.TERM !== 'dumb') {
      const filled = Math.round(BAR_WIDTH * Math.min(1, fraction ?? 0));
      const bar = fraction === undefined ? '' : ` [${'#'.repeat(filled).padEnd(BAR_WIDTH, '.')}]`;
      process.stderr.write(`\r\x1b[K${printable(label + bar + percent).slice(0, (process.stderr.columns || 80) - 1)}`);
      this.#drawn = true;
    } else if (this.logsProgress && !this.json) {
      const step = `${label} ${Math.floor(4 * (fraction ?? 0))}`;
      if (step !== this.#logged) this.note(label + percent);
      this.#logged = step;
    }
  }

  /** Takes the progress line off the terminal. */
  clear(): void {
    if (this.#drawn) process.stderr.write('\r\x1b[K');
    this.#drawn = false;
  }
}
