// Shows the results of one stream: the two charts, and the rate or the reason why there is none.

const SPAN_S = 30; // as on the axes in index.html
const PULSE_POINTS_HZ = 30;
const LOST_AFTER_S = 1; // without a sample. The graph rides out a shorter loss
const FINDS_PULSE_IN_S = 6; // the graph's `has_signal` needs a few beats
const PAUSE = "A pause: the pulse is good, but shows no breathing. That is no finding of apnoea.";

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
  "fast pulse": "The pulse is too fast to read the breathing from it.",
  "artificial signal": "The signal is more regular than any living pulse.",
  "rhythm of lost samples": "Samples are lost so regularly that the losses could pass for breaths.",
};

const find = (selector) => document.querySelector(selector);

/** Leaves an unchanged text alone, since a screen reader would say it again. */
export function setText(selector, text) {
  if (find(selector).textContent !== text) find(selector).textContent = text;
}

/** Takes away all that the last source left. */
export function clear() {
  showRates({});
  showPosition(0, 0);
  for (const path of document.querySelectorAll("svg path")) path.removeAttribute("d");
}

export function showPosition(timeS, lengthS) {
  const clock = (s) => `${Math.floor(s / 60)}:${String(Math.floor(s % 60)).padStart(2, "0")}`;
  find("#position").hidden = !lengthS;
  find("#position progress").value = timeS / lengthS || 0;
  setText("#position span", `${clock(timeS)} of ${clock(lengthS)}`);
}

function showRates({ rate_bpm, pulse_bpm, irregular_pulse, words = "", isMedian }) {
  const whole = (bpm) => (Number.isFinite(bpm) ? bpm.toFixed(0) : "–");
  setText("#rate", whole(rate_bpm));
  setText("#pulse-rate", whole(pulse_bpm));
  setText("#reason", words);
  find("#reason").classList.toggle("result", Boolean(isMedian && rate_bpm));
  find("#irregular").hidden = !irregular_pulse;
  for (const mark of document.querySelectorAll(".median")) mark.hidden = !isMedian;
}

function median(values) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export class Display {
  /** What to say while no samples come. A source may know the cause. */
  noSignal = REASONS["gap in the signal"];
  #info;
  #count = 0;
  #lostFor = 0; // samples since the last one that was a number
  #lostAtS = 0; // the last time at which the signal counted as lost
  #windows = []; // the results so far, without their waveforms
  #pulse = []; // points of { timeS, value }
  #breathing = []; // likewise, with `reliable`, `paused` and `isStart`

  constructor(info) {
    this.#info = info;
    const direction = info.waveform_kind === "volume" ? "in" : "out";
    setText(
      "#legend",
      `The line rises as you breathe ${direction}, and is grey while the rate is unreliable. ` +
        `Upright lines mark new breaths, and shading a pause. The rate is an average over ${info.window_s} s.`,
    );
    this.add([], []);
  }

  /** Takes the samples that went into the graph, and the results that came out. */
  add(samples, results) {
    const { fs, waveform_fs, delay_s } = this.#info;
    const stride = Math.ceil(fs / PULSE_POINTS_HZ);
    for (const value of samples) {
      if (this.#count++ % stride === 0) this.#pulse.push({ timeS: this.#count / fs, value });
      this.#lostFor = Number.isFinite(value) ? 0 : this.#lostFor + 1;
      if (this.#lostFor >= LOST_AFTER_S * fs) this.#lostAtS = this.#count / fs;
    }
    for (const { waveform, breath_starts, ...window } of results) {
      const { end_s, reliable, paused } = window;
      this.#windows.push(window);
      waveform.forEach((value, i) => {
        const timeS = end_s - 1 + i / waveform_fs;
        this.#breathing.push({ timeS, value, reliable, paused, isStart: breath_starts[i] === 1 });
      });
    }

    const nowS = this.#count / fs;
    showRates(this.#verdict(nowS));
    const isRecent = (point) => point.timeS > nowS - SPAN_S;
    this.#pulse = this.#pulse.filter(isRecent);
    this.#breathing = this.#breathing.filter(isRecent);
    // The waveform comes a second at a time. Holding the last second back lets it flow.
    this.#draw(nowS, this.#breathing.filter((point) => point.timeS <= nowS - delay_s - 1));
  }

  /** The rates to show now. A window ends some seconds ago, so its being reliable is not enough. */
  #verdict(nowS) {
    if (this.#lostFor >= LOST_AFTER_S * this.#info.fs) return { words: this.noSignal };
    if (!this.#windows.length) return {};
    const { rate_bpm, reliable, reason, has_signal, paused, end_s, ...pulse } = this.#windows.at(-1);
    if (nowS < this.#lostAtS + FINDS_PULSE_IN_S) return { words: "Looking for the pulse." };
    if (!has_signal) return { words: REASONS["no pulse"] };
    if (paused) return { ...pulse, words: PAUSE };
    if (reliable) return { ...pulse, rate_bpm };
    const waitS = 5 * Math.ceil((this.#info.window_s - end_s) / 5);
    return { ...pulse, words: (REASONS[reason] ?? reason) + (reason === "starting" ? ` Wait up to ${waitS} s.` : "") };
  }

  /** Shows the medians of all windows. As in `correncoder predict`, weak evidence gives no rate. */
  sumUp() {
    const windows = this.#windows.filter(({ reason }) => reason !== "starting");
    const share = (key) => windows.filter((window) => window[key]).length / windows.length || 0;
    const irregular_pulse = share("irregular_pulse") >= 0.5;
    const isEnough = share("reliable") >= (irregular_pulse ? 0.5 : 0.25);
    const pauses = windows.filter(({ paused }, i) => paused && !windows[i - 1]?.paused).length;
    showRates({
      rate_bpm: isEnough ? median(windows.map((window) => (window.reliable ? window.rate_bpm : NaN))) : NaN,
      pulse_bpm: share("pulse_bpm") >= 0.25 ? median(windows.map((window) => window.pulse_bpm)) : NaN,
      irregular_pulse,
      isMedian: true,
      words:
        `${Math.floor(100 * share("reliable"))}% of the recording is reliable` +
        (isEnough ? ", and the rate is its median." : ", which is too little to give a rate.") +
        (pauses ? ` It has ${pauses} pause${pauses > 1 ? "s" : ""} in the breathing.` : ""),
    });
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
    const box = (point, i) => `M${x(breathing[i - 1] ?? point)} 0H${x(point)}V100H${x(breathing[i - 1] ?? point)}`;
    draw("#breathing .pauses", breathing.map((point, i) => (point.paused ? box(point, i) : "")));
    draw("#breathing .starts", breathing.map((point) => (point.isStart ? `M${x(point)} 0V100` : "")));
  }
}
