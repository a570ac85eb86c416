// Reads one PPG sample a line ("nan" for a lost one), and prints a line of JSON for each second.
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { Breathing } from "./breathing.mjs";

function fail(message) {
  console.error(message);
  process.exit(2);
}

if (process.argv.length !== 3) fail("usage: node cli.mjs breathing.onnx < ppg.txt");
const breathing = await readFile(process.argv[2])
  .then(Breathing.open)
  .catch((error) => fail(error.message));
process.stdout.on("error", () => process.exit()); // the reader has left, as `head` does

let number = 0;
let samples = [];
for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity })) {
  number += 1;
  const sample = line.trim() ? Number(line) : NaN;
  if (Number.isNaN(sample) && !/^\s*[+-]?(nan|inf)\s*$/i.test(line)) {
    fail(`Line ${number} is not one number. Give one sample a line, and nan for a lost one.`);
  }
  if (samples.push(sample) < breathing.info.fs) continue;
  const [result] = await breathing.push(samples);
  console.log(JSON.stringify(result)); // NaN prints as null
  samples = [];
}
