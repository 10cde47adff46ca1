/** The cost of moving bytes one way between two memories. */
export class Link {
  latencyUs = 100;
  bytesPerUs = 2000;

  predict(bytes: number): number {
    return this.latencyUs + bytes / this.bytesPerUs;
  }

  record(bytes: number, us: number): void {
    if (bytes < 65536) this.latencyUs += (us - this.latencyUs) / 8;
    else this.bytesPerUs += (bytes / Math.max(us - this.latencyUs, us / 2, 1) - this.bytesPerUs) / 8;
  }
}
