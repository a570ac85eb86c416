// Puts values that come at any times, such as camera frames, on the graph's even grid.

const LONGEST_STEP_S = 0.25; // a line across more than this would hide a beat
const LONGEST_GAP_S = 300; // more is cut short, or a phone that slept would have hours to catch up

/** Joins the values by lines. A sample is their mean over its time, which limits aliasing. */
export class Grid {
  #fs;
  #firstS;
  #at = 0; // in samples since the first value
  #area = 0; // under the lines, within the sample that is being filled
  #last = { at: 0, value: NaN };

  constructor(fs) {
    this.#fs = fs;
  }

  /** Returns the samples that this value completes. They are NaN where values were missing. */
  add(timeS, value) {
    this.#firstS ??= timeS;
    this.#firstS = Math.max(this.#firstS, timeS - this.#at / this.#fs - LONGEST_GAP_S);
    const at = (timeS - this.#firstS) * this.#fs;
    const last = this.#last;
    const isLate = at - last.at > LONGEST_STEP_S * this.#fs;
    if (at < this.#at || !(Number.isFinite(value) || isLate)) return [];
    const slope = isLate ? NaN : (value - last.value) / (at - last.at);
    const samples = [];
    while (this.#at < at) {
      const edge = Math.floor(this.#at) + 1;
      const end = Math.min(edge, at);
      this.#area += (end - this.#at) * (last.value + slope * ((this.#at + end) / 2 - last.at));
      this.#at = end;
      if (end === edge) {
        samples.push(this.#area);
        this.#area = 0;
      }
    }
    this.#last = { at, value: Number.isFinite(value) ? value : NaN };
    return samples;
  }
}
