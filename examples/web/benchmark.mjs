// Compares the cost of a second of signal: one step of a live graph, against one window of a
// standalone graph. They take turns, and each one's least CPU time counts.
import { readFile } from "node:fs/promises";
import * as ort from "onnxruntime-web";
import { Breathing } from "./breathing.mjs";

const ROUNDS = 10;
const SECONDS = 100;

if (process.argv.length !== 4) {
  console.error("usage: node benchmark.mjs LIVE.onnx STANDALONE.onnx");
  process.exit(2);
}
const live = await Breathing.open(await readFile(process.argv[2]));
const standalone = await ort.InferenceSession.create(await readFile(process.argv[3]));

const pulse = (length, fs) => Float32Array.from({ length }, (_, i) => Math.sin((2 * Math.PI * i) / fs));
const second = pulse(live.info.fs, live.info.fs);
const length = standalone.inputMetadata[0].shape[1];
const ppg = new ort.Tensor(pulse(length, 30), [1, length]);
const jobs = [() => live.push(second), () => standalone.run({ ppg })];

const bestMs = [Infinity, Infinity];
for (let round = 0; round < ROUNDS; round++) {
  for (const [index, job] of jobs.entries()) {
    const began = process.cpuUsage();
    for (let call = 0; call < SECONDS; call++) await job();
    const { user, system } = process.cpuUsage(began);
    bestMs[index] = Math.min(bestMs[index], (user + system) / 1000 / SECONDS);
  }
}
const [liveMs, standaloneMs, ratio] = [...bestMs, bestMs[0] / bestMs[1]].map((x) => x.toFixed(2));
console.log(`live ${liveMs} ms, standalone ${standaloneMs} ms, ratio ${ratio}`);
