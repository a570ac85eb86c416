// Connects the controls to a source, the source to the graph, and the graph to the display.
import { Breathing } from "./breathing.mjs";
import { cameraFrames } from "./camera.mjs";
import { readColumn } from "./column.mjs";
import { clearRates, Display, setText } from "./display.mjs";
import { Grid } from "./grid.mjs";

const DEMO_FS = 30; // as in serve.py
const TICK_MS = 50;

const find = (selector) => document.querySelector(selector);
let graph; // loaded at first use
let running = new AbortController();
let chosenFile;

async function download(name) {
  const response = await fetch(name).catch(() => null);
  if (!response?.ok) throw new Error(`${name} did not load. Is the page's server still running?`);
  return response.blob();
}

/** Runs a source: an async generator of batches of [time in s, value], which ends any other. */
async function run(source) {
  stop("Loading the model.");
  const { signal } = (running = new AbortController());
  find("#stop").disabled = false;
  try {
    graph ??= download("breathing.onnx").then((file) => file.arrayBuffer()).then(Breathing.open);
    const loaded = await graph.catch((error) => {
      graph = undefined;
      throw error;
    });
    if (signal.aborted) return;
    const breathing = loaded.newStream();
    const grid = new Grid(breathing.info.fs);
    const display = new Display(breathing.info);
    for await (const batch of source(breathing.info, signal)) {
      const samples = batch.flatMap(([timeS, value]) => grid.add(timeS, value));
      const results = await breathing.push(samples);
      if (signal.aborted) return;
      display.add(samples, results);
    }
    find("#stop").disabled ||= !signal.aborted;
  } catch (error) {
    if (signal.aborted) return;
    stop("");
    setText("#error", error.message);
  }
}

function stop(message) {
  running.abort();
  clearRates();
  setText("#source", message);
  setText("#error", "");
  find("#stop").disabled = true;
  find("video").hidden = true;
  find("#speed-label").hidden = false;
}

/** A source that plays a file at the chosen speed, after a head start up to the first rate. */
function replay(name, fs, getFile) {
  return async function* (info, signal) {
    const samples = await readColumn(await getFile());
    const neededS = Math.ceil(info.window_s + info.delay_s);
    const lengthS = (samples.length - 1) / fs;
    if (lengthS < neededS) {
      throw new Error(
        `At ${fs} Hz, ${name} lasts ${lengthS.toFixed(1)} s, and a rate needs over ${neededS} s. ` +
          "Check the sampling rate, or use a longer recording.",
      );
    }
    if (signal.aborted) return;
    setText("#source", `Playing ${name}.`);
    for (let next = 0, playedS = neededS; next < samples.length; ) {
      const beganMs = performance.now();
      const batch = [];
      for (; next < samples.length && next <= playedS * fs + 1; next++) {
        batch.push([next / fs, samples[next]]);
      }
      yield batch;
      await new Promise((resolve) => setTimeout(resolve, TICK_MS));
      if (signal.aborted) return;
      const passedS = Math.min((performance.now() - beganMs) / 1000, 0.25); // hidden tabs sleep
      playedS += passedS * Number(find("#speed").value);
    }
    setText("#source", `This is the end of ${name}.`);
  };
}

async function* camera(_, signal) {
  setText("#source", "Waiting for the camera. Allow it if the browser asks.");
  find("video").hidden = false;
  find("#speed-label").hidden = true;
  for await (const { timeS, value, isCovered } of cameraFrames(find("video"), signal)) {
    const advice = isCovered
      ? "Keep your finger still, and don't press. Lift it if the lamp gets hot."
      : "Cover the rear camera and its lamp with a fingertip, so that the picture turns red.";
    setText("#source", advice);
    yield [[timeS, value]];
  }
}

/** A file doesn't hold its sampling rate, so it waits until the user has given one. */
function choose(file) {
  if (!file) return;
  chosenFile = file;
  stop("Give the file's sampling rate, which is its number of samples a second.");
  setText("#file-name", file.name);
  find("#file-form").hidden = false;
  find("#fs").focus();
  find("#fs").select();
}

for (const [button, source] of [
  ["#demo", replay("the simulated recording", DEMO_FS, () => download("demo.txt"))],
  ["#camera", camera],
]) {
  find(button).onclick = () => {
    find("#file-form").hidden = true;
    run(source);
  };
}
find("#stop").onclick = () => stop("Stopped.");
find("#choose").onclick = () => find("#file").click();
find("#file").onchange = ({ target }) => {
  choose(target.files[0]);
  target.value = ""; // so that the same file can be chosen again
};
find("#file-form").onsubmit = (event) => {
  event.preventDefault();
  run(replay(chosenFile.name, find("#fs").valueAsNumber, () => chosenFile));
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  choose(event.dataTransfer.files[0]);
};
