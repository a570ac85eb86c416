// Shows the results of one stream: the two charts, and the rate or the reason why there is none.

const SPAN_S = 30; // as on the axes in index.html
const PULSE_POINTS_HZ = 30;

export const REASONS = {
  starting: "The first rate needs more signal.",
  "gap in the signal": "The signal is missing or flat.",
  "no pulse": "No pulse was found in the signal.",
  "partly in a gap": "Part of the signal was lost. The rate returns once that has passed.",
  "electrical spikes": "The signal has too many sudden spikes.",
  "slow pulse": "The pulse is too slow to tell it from breathing.",
  "no breathing found": "There is a pulse, but no breathing shows in it.",
  "breathing too fast for the pulse": "The breathing is too fast to be read from this pulse.",
  "low confidence": "The breathing is too unclear for a rate. Keeping still may help.",
};

const find = (selector) => document.querySelector(selector);

/** Leaves an unchanged text alone, since a screen reader would say it again. */
export function setText(selector, text) {
  if (find(selector).textContent !== text) find(selector).textContent = text;
}

export function clearRates() {
  setText("#rate", "–");
  setText("#pulse-rate", "–");
  setText("#reason", "");
  find("#irregular").hidden = true;
}

export class Display {
  #info;
  #count = 0;
  #pulse = []; // points of { timeS, value }
  #breathing = []; // likewise, with `reliable` and `isStart`

  constructor(info) {
    this.#info = info;
    const direction = info.waveform_kind === "volume" ? "in" : "out";
    setText(
      "#legend",
      `The line rises as you breathe ${direction}, and is grey while the rate is unreliable. ` +
        `Upright lines mark new breaths. The rate is an average over ${info.window_s} s.`,
    );
    this.add([], []);
  }

  /** Takes the samples that went into the graph, and the results that came out. */
  add(samples, results) {
    const { fs, waveform_fs, delay_s } = this.#info;
    const stride = Math.ceil(fs / PULSE_POINTS_HZ);
    for (const value of samples) {
      if (this.#count++ % stride === 0) this.#pulse.push({ timeS: this.#count / fs, value });
    }
    for (const { end_s, waveform, breath_starts, reliable } of results) {
      waveform.forEach((value, i) => {
        const timeS = end_s - 1 + i / waveform_fs;
        this.#breathing.push({ timeS, value, reliable, isStart: breath_starts[i] === 1 });
      });
    }
    if (results.length) this.#showRates(results.at(-1));

    const nowS = this.#count / fs;
    const isRecent = (point) => point.timeS > nowS - SPAN_S;
    this.#pulse = this.#pulse.filter(isRecent);
    this.#breathing = this.#breathing.filter(isRecent);
    // The waveform comes a second at a time. Holding the last second back lets it flow.
    this.#draw(nowS, this.#breathing.filter((point) => point.timeS <= nowS - delay_s - 1));
  }

  #showRates({ reliable, reason, rate_bpm, pulse_bpm, irregular_pulse, end_s }) {
    const whole = (bpm) => (Number.isFinite(bpm) ? bpm.toFixed(0) : "–");
    setText("#rate", whole(reliable ? rate_bpm : NaN));
    setText("#pulse-rate", whole(pulse_bpm));
    find("#irregular").hidden = !irregular_pulse;
    let words = reliable ? "" : (REASONS[reason] ?? reason);
    if (reason === "starting") {
      words += ` Wait up to ${5 * Math.ceil((this.#info.window_s - end_s) / 5)} s.`;
    }
    setText("#reason", words);
  }

  #draw(nowS, breathing) {
    const x = (point) => (1000 * (1 + (point.timeS - nowS) / SPAN_S)).toFixed(1);
    const draw = (selector, steps) => find(selector).setAttribute("d", steps.join(""));

    /** Joins each chosen point to the one before it, unless either is missing. */
    function line(points, low, high, isChosen = () => true) {
      const y = (point) => 90 - (80 * (point.value - low)) / (high - low || 1);
      const place = (point) => `${x(point)} ${Math.min(Math.max(y(point), -9), 109).toFixed(1)}`;
      const isJoined = (i) => isChosen(points[i]) && !isNaN(points[i].value + points[i - 1]?.value);
      return points.map((point, i) => {
        if (!isJoined(i)) return "";
        return `${isJoined(i - 1) ? "" : `M${place(points[i - 1])}`}L${place(point)}`;
      });
    }

    // The scale leaves out the most extreme values, so that one jump doesn't flatten the pulse.
    const sorted = Float64Array.from(this.#pulse, (point) => point.value)
      .filter(Number.isFinite)
      .sort();
    const [low, high] = [0.02, 0.98].map((share) => sorted[Math.floor(share * sorted.length)]);
    draw("#pulse .line", line(this.#pulse, low, high));
    draw("#breathing .line", line(breathing, 0, 1, (point) => point.reliable));
    draw("#breathing .unsure", line(breathing, 0, 1, (point) => !point.reliable));
    draw("#breathing .starts", breathing.map((point) => (point.isStart ? `M${x(point)} 0V100` : "")));
  }
}
