// Prints the CPU time that a live graph needs for a second of signal: the least of some rounds.
import { readFile } from "node:fs/promises";
import { Breathing } from "./breathing.mjs";

const ROUNDS = 10;
const SECONDS = 100;

if (process.argv.length < 3) {
  console.error("usage: node benchmark.mjs breathing.onnx");
  process.exit(2);
}
const breathing = await Breathing.open(await readFile(process.argv[2]));
const { fs } = breathing.info;
const pulse = Float32Array.from({ length: SECONDS * fs }, (_, i) => Math.sin((2 * Math.PI * i) / fs));

let bestMs = Infinity;
for (let round = 0; round < ROUNDS; round++) {
  const began = process.cpuUsage();
  await breathing.push(pulse);
  const { user, system } = process.cpuUsage(began);
  bestMs = Math.min(bestMs, (user + system) / 1000 / SECONDS);
}
console.log(`${bestMs.toFixed(2)} ms for a second of signal at ${fs} Hz`);
