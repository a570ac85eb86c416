// Runs a graph from `correncoder export robust --live HZ`, in Node or in a browser.
import * as ort from "onnxruntime-web";

export class Breathing {
  #session;
  #state;
  #second;
  #filled = 0;
  #calls = 0;
  #queue = Promise.resolve();

  /** Starts a stream. `model` is the ONNX file, as a Uint8Array or an ArrayBuffer. */
  static async open(model) {
    const bytes = new Uint8Array(model);
    const info = readMetadata(bytes);
    if (info?.graph !== "live") {
      throw new Error("This is no live graph: write one with correncoder export robust --live HZ.");
    }
    ort.env.wasm.numThreads = 1; // the graph is too small to gain from more
    return new Breathing(await ort.InferenceSession.create(bytes), info);
  }

  constructor(session, info) {
    /** The graph's metadata: fs, window_s, delay_s, waveform_fs, waveform_kind and reasons. */
    this.info = info;
    this.#session = session;
    this.#state = new ort.Tensor(new Float32Array(info.state_size));
    this.#second = new Float32Array(info.fs);
  }

  /** Another stream on the same graph, which starts from the beginning. */
  newStream() {
    return new Breathing(this.#session, this.info);
  }

  /**
   * Takes any number of samples at `info.fs`, with NaN or null for a lost one.
   * Resolves to a result for each second that they complete. Calls run in the order made.
   */
  async push(samples) {
    if (typeof samples !== "object" || !samples?.[Symbol.iterator]) {
      throw new TypeError(
        "push takes an array of samples, such as [512] or an Int16Array. Decode a packet's bytes first.",
      );
    }
    const copy = Float32Array.from(samples, (sample) => sample ?? NaN);
    this.#queue = this.#queue.then(async () => {
      const results = [];
      for (const sample of copy) {
        this.#second[this.#filled++] = sample;
        if (this.#filled === this.info.fs) results.push(await this.#step());
      }
      return results;
    });
    return this.#queue;
  }

  async #step() {
    const out = await this.#session.run({ ppg: new ort.Tensor(this.#second), state: this.#state });
    this.#state = out.next_state;
    this.#filled = 0;
    return {
      end_s: ++this.#calls - this.info.delay_s, // where the rate's window and the waveform end
      rate_bpm: out.rate_bpm.data[0],
      confidence: out.confidence.data[0],
      reliable: out.reliable.data[0] === 1,
      reason: this.info.reasons[out.reason.data[0]],
      pulse_bpm: out.pulse_bpm.data[0],
      irregular_pulse: out.irregular_pulse.data[0] === 1,
      waveform: Array.from(out.waveform.data),
      breath_starts: Array.from(out.breath_starts.data),
      // Graphs from before version 0.4.0 lack these two.
      has_signal: out.has_signal?.data[0] !== 0, // now, and not at `end_s`
      paused: out.paused?.data[0] === 1,
    };
  }
}

/** onnxruntime-web has no call for metadata. In the file it is the key, a length and the JSON. */
function readMetadata(bytes) {
  const text = new TextDecoder("latin1").decode(bytes); // one character a byte
  const key = "\n\vcorrencoder\x12";
  if (!text.includes(key)) return null;
  let at = text.lastIndexOf(key) + key.length;
  let length = 0;
  for (let scale = 1, more = true; more; scale *= 128) {
    length += (bytes[at] & 127) * scale;
    more = bytes[at++] > 127;
  }
  try {
    return JSON.parse(text.slice(at, at + length));
  } catch {
    return null;
  }
}
