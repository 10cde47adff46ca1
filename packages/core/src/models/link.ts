/** A transfer smaller than this says more about latency than about bandwidth. */
const SMALL_BYTES = 65536;
/** An estimate is a mean over about this many samples, each of which counts as at most `OUTLIER` times it. */
const MEMORY = 8;
const OUTLIER = 3;

/** The cost of moving bytes one way between two memories. Until it is measured, it is a guess. */
export class Link {
  latencyUs = 100;
  bytesPerUs = 2000;
  latencySamples = 0;
  bandwidthSamples = 0;

  predict(bytes: number): number {
    return this.latencyUs + bytes / this.bytesPerUs;
  }

  record(bytes: number, us: number): void {
    if (!(us >= 0)) return;
    if (bytes < SMALL_BYTES) {
      this.latencyUs = blend(this.latencyUs, Math.max(us - bytes / this.bytesPerUs, us / 2), this.latencySamples++);
    } else {
      const usPerByte = Math.max(us - this.latencyUs, us / 2, 1) / bytes;
      this.bytesPerUs = 1 / blend(1 / this.bytesPerUs, usPerByte, this.bandwidthSamples++);
    }
  }
}

function blend(time: number, sample: number, earlier: number): number {
  // The first transfers also set things up, and noise only ever adds time.
  if (earlier === 0 || time === 0 || (earlier < MEMORY && sample * OUTLIER < time)) return sample;
  return time + (Math.min(sample, time * OUTLIER) - time) / MEMORY;
}
