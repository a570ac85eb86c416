// Connects the controls to a source, the source to the graph, and the graph to the display.
import * as ort from "onnxruntime-web";
import { Breathing } from "./breathing.mjs";
import { cameraFrames } from "./camera.mjs";
import { clear, Display, REASONS, setText } from "./display.mjs";
import { Grid } from "./grid.mjs";
import { replay } from "./replay.mjs";
import { readTable } from "./table.mjs";

// As serve.py simulates it.
const ABOUT_DEMO =
  "Its true rate is 14 breaths/min until 1:00, 20 from 2:00 to 3:00, and 10 from 4:00, and its " +
  "pulse is 72. At 1:40 the sensor slips for 8 s, on purpose.";
const PPG_NAME = /ppg|pleth|bvp/i;

const find = (selector) => document.querySelector(selector);
let graph; // loaded at first use
let running = new AbortController();

async function download(name) {
  try {
    const response = await fetch(name);
    if (response.ok) return await response.arrayBuffer();
  } catch {
    // The network's errors tell a user no more than a refusal does.
  }
  throw new Error(`${name} did not load. Check that the page's server can be reached, and try again.`);
}

async function loadGraph() {
  // Left to itself, the runtime would never try a failed download again.
  ort.env.wasm.wasmBinary ??= await download("ort-wasm-simd-threaded.wasm");
  return Breathing.open(await download("breathing.onnx"));
}

/** Runs a source: an async generator of batches of [time in s, value], which ends any other. */
async function run(source) {
  const signal = stop("Loading the model.");
  find("#stop").disabled = false;
  try {
    const loaded = await (graph ??= loadGraph()).catch((error) => {
      graph = undefined;
      throw error;
    });
    if (signal.aborted) return;
    const breathing = loaded.newStream();
    const grid = new Grid(breathing.info.fs);
    const display = new Display(breathing.info);
    for await (const batch of source(breathing.info, signal, display)) {
      const samples = batch.flatMap(([timeS, value]) => grid.add(timeS, value));
      const results = await breathing.push(samples);
      if (signal.aborted) return;
      display.add(samples, results);
    }
    find("#stop").disabled ||= !signal.aborted;
  } catch (error) {
    fail(error, signal);
  }
}

/** Ends whatever runs, and clears the page. Returns the signal that will end what comes next. */
function stop(message) {
  running.abort();
  running = new AbortController();
  clear();
  setText("#source", message);
  setText("#error", "");
  find("#stop").disabled = true;
  find("video").hidden = true;
  find("#speed-label").hidden = false;
  return running.signal;
}

function fail(error, signal) {
  if (signal.aborted) return;
  stop("");
  setText("#error", error.message);
}

/** The camera as a source. It is off while the tab is hidden, and starts afresh on return. */
function camera(notice = "") {
  return async function* (_, signal, display) {
    if (document.hidden) return rest();
    document.addEventListener("visibilitychange", rest, { signal });
    setText("#source", "Waiting for the camera. Allow it if the browser asks.");
    find("video").hidden = false;
    find("#speed-label").hidden = true;
    for await (const { timeS, value, isCovered } of cameraFrames(find("video"), signal)) {
      const advice = isCovered
        ? "Keep your finger still, and don't press. Lift it if the lamp gets hot."
        : "Cover the rear camera and its lamp with a fingertip, so that the picture turns red.";
      setText("#source", notice + advice);
      display.noSignal = isCovered ? REASONS["gap in the signal"] : "No finger is on the camera.";
      yield [[timeS, isCovered ? value : NaN]]; // a room's light may flicker like a pulse
    }
  };
}

function rest() {
  const signal = stop("The camera is off while this tab is hidden.");
  const notice = "The camera was off while this tab was hidden, so the measurement began again. ";
  document.addEventListener("visibilitychange", () => run(camera(notice)), { signal });
}

/** Pairs of time and value, without the rows that have no time. */
const points = (timesS, values) => values.map((value, i) => [timesS[i], value]).filter(([timeS]) => timeS >= 0);

async function demoPoints() {
  const { timesS, columns } = await readTable(new Blob([await download("demo.csv")]));
  return points(timesS, columns[0].values);
}

/** Reads a file, and asks for whatever it doesn't say. Nothing is taken over from the last one. */
async function choose(file) {
  if (!file) return;
  const signal = stop(`Reading ${file.name}.`);
  const [form, fs, column] = ["#file-form", "#fs", "#column"].map(find);
  form.hidden = true;
  const table = await readTable(file).catch((error) => fail(error, signal));
  if (signal.aborted) return;
  const { columns, timesS } = table;
  const play = () => {
    const { values } = columns[column.value];
    const times = timesS ?? values.map((_, i) => i / fs.valueAsNumber);
    run(replay(file.name, () => points(times, values)));
  };
  column.replaceChildren(...columns.map(({ name }, i) => new Option(name, i)));
  column.selectedIndex = columns.length > 1 ? columns.findIndex(({ name }) => PPG_NAME.test(name)) : 0;
  column.disabled = column.parentElement.hidden = columns.length === 1;
  fs.disabled = fs.parentElement.hidden = Boolean(timesS);
  fs.value = "";
  if (column.disabled && fs.disabled) return play();

  const questions = [
    column.disabled ? "" : "Choose the column that holds the PPG.",
    fs.disabled ? "" : "The file has no times, so give its sampling rate: its number of samples a second.",
  ];
  setText("#source", questions.join(" ").trim());
  setText("#file-name", file.name);
  form.hidden = false;
  form.onsubmit = (event) => {
    event.preventDefault();
    play();
  };
  (column.disabled ? fs : column).focus();
}

for (const [button, source] of [
  ["#demo", replay("the simulated recording", demoPoints, ABOUT_DEMO)],
  ["#camera", camera()],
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
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  choose(event.dataTransfer.files[0]);
};
