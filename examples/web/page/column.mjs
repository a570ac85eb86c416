// Reads a text file with one sample a line.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const LOST = /^([+-]?(nan|inf|infinity)|#?n\/?a|null|none|-|)$/i;
const LARGEST_MB = 100;
const ADVICE = "Save the PPG alone as text: one number a line, with a point for decimals.";

/** The samples of a File or Blob, with NaN for lost ones. Titles above them are skipped. */
export async function readColumn(file) {
  if (file.size > LARGEST_MB * 1e6) {
    throw new Error(`The file is over ${LARGEST_MB} MB. Cut it, or use correncoder predict.`);
  }
  const text = decode(new Uint8Array(await file.arrayBuffer()));
  if (text.includes("\0")) throw new Error(`This is no text file. ${ADVICE}`);
  const lines = text.trimEnd().split(/\r*\n|\r/);
  const cells = lines.map((line) => line.replace(/^[\s"']+|[\s"',;]+$/g, "").replace("−", "-"));
  // A line of digits and punctuation alone is data, so it is never skipped as a title.
  const isData = (cell) => NUMBER.test(cell) || /^[+-]?\d*[,;\s]+[\d\s.,;e+-]+$/i.test(cell);
  const first = cells.findIndex(isData);
  if (first < 0) throw new Error(`No line of the file holds just one number. ${ADVICE}`);

  const isDoubleSpaced = cells.every((cell, i) => i <= first || !cell || !cells[i - 1]);
  const samples = [];
  for (let i = first; i < cells.length; i++) {
    if (NUMBER.test(cells[i])) samples.push(Number(cells[i]));
    else if (cells[i] === "" && isDoubleSpaced) continue;
    else if (LOST.test(cells[i])) samples.push(NaN);
    else if (!cells[i].startsWith("#")) {
      throw new Error(`Line ${i + 1} is not one number: “${lines[i].slice(0, 40)}”. ${ADVICE}`);
    }
  }
  return samples;
}

function decode(bytes) {
  const utf16 = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()];
  return new TextDecoder(utf16 ?? "utf-8").decode(bytes);
}
