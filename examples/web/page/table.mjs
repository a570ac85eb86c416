// Reads a text file: one sample a line, or a table. index.html loads Papa Parse as `Papa`.
import { isTimeName, readTimes } from "./times.mjs";

const NUMBER = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i;
const LOST = /^([+-]?(nan|inf|infinity)|#?n\/?a|null|none|-|)$/i;
const LARGEST_MB = 100;
const ADVICE =
  "This page reads text with one sample a line, or a table with a header. " +
  "For anything else, use correncoder predict.";

const toNumber = (cell = "") => (NUMBER.test(cell) ? Number(cell.replace(",", ".")) : NaN);
const isValue = (cell = "") => NUMBER.test(cell) || LOST.test(cell);

/**
 * Resolves to the `columns` of a File or Blob that hold numbers, each { name, values } with NaN
 * for a lost sample, and to each row's time in `timesS`, which is null if the file has none.
 */
export async function readTable(file) {
  try {
    if (file.size > LARGEST_MB * 1e6) throw new Error(`The file is over ${LARGEST_MB} MB.`);
    const text = decode(new Uint8Array(await file.arrayBuffer()));
    if (text.includes("\0")) throw new Error("This is no text file.");
    return toColumns(toRows(text));
  } catch (error) {
    throw new Error(`${error.message} ${ADVICE}`);
  }
}

function decode(bytes) {
  const utf16 = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()];
  return new TextDecoder(utf16 ?? "utf-8").decode(bytes);
}

/** Each row's `cells`, with the number of its `line`. Comments are left out. */
function toRows(text) {
  const clean = text.replace(/\r*\n|\r/g, "\n").replaceAll("−", "-").trimEnd();
  // Papa's own guess takes decimal commas for delimiters, and is misled by titles.
  const middle = clean.slice(clean.length / 2).split("\n", 4).slice(1).join("\n") || clean;
  const delimiter = ["\t", ";", "|", ",", " "].find((mark) => middle.includes(mark)) ?? ",";
  return Papa.parse(clean, { delimiter, newline: "\n" })
    .data.map((cells, i) => ({
      line: i + 1,
      cells: cells.map((cell) => cell.trim()).filter((cell) => cell || delimiter !== " "),
      delimiter,
    }))
    .filter(({ cells }) => !cells[0]?.startsWith("#") || LOST.test(cells[0]));
}

function toColumns(rows) {
  const usual = rows.filter(({ cells }) => cells.some((cell) => NUMBER.test(cell)));
  if (usual.length < 2) throw new Error("No column of the file holds numbers.");
  const holdsNumbers = (i) => usual.filter(({ cells }) => NUMBER.test(cells[i])).length > usual.length / 20;
  const numeric = [...usual[usual.length >> 1].cells.keys()].filter(holdsNumbers);
  const isData = ({ cells }) => numeric.every((i) => isValue(cells[i]));
  const first = rows.findIndex((row) => isData(row) && numeric.some((i) => NUMBER.test(row.cells[i] ?? "")));
  if (first < 0) throw new Error("No column of the file holds numbers.");
  const names = readNames(rows.slice(0, first), numeric);
  const isWhole = ({ cells }) => cells.length === 2 && cells.every((cell) => /^[+-]?\d+$/.test(cell));
  if (!names && usual[0].delimiter === "," && usual.some(isWhole) && !usual.some(({ cells }) => /\./.test(cells))) {
    throw new Error("A comma in this file may be a decimal mark, or may separate two columns.");
  }

  let body = rows.slice(first);
  const odd = body.find((row) => !isData(row));
  if (odd) throw new Error(`Line ${odd.line} holds more than numbers: “${odd.cells.join(" ").slice(0, 40)}”.`);
  // An empty line is a lost sample, unless one follows every line.
  const isEmpty = ({ cells }) => !cells.some(Boolean);
  if (body.every((row, i) => !i || isEmpty(row) || isEmpty(body[i - 1]))) body = body.filter((row) => !isEmpty(row));

  const column = (i) => body.map(({ cells }) => cells[i] ?? "");
  const neverFalls = (cells) => cells.every((cell, row) => !(toNumber(cell) < toNumber(cells[row - 1])));
  const beginsWithTimes = () => numeric.at(-1) > 0 && /^\d/.test(column(0)[0]) && neverFalls(column(0));
  const clocks = names ? [...names.keys()].filter((i) => isTimeName(names[i])) : beginsWithTimes() ? [0] : [];
  const columns = numeric
    .filter((i) => !clocks.includes(i))
    .map((i) => ({ name: names?.[i] || `column ${i + 1}`, values: column(i).map(toNumber) }));
  if (!columns.length) throw new Error("The file holds times, but no signal.");
  return { columns, timesS: readTimes(clocks.map((i) => [names?.[i] ?? "", column(i)]), toNumber) };
}

/** The columns' names from the header, with the units below it if there are any; or null. */
function readNames(above, numeric) {
  const isFull = (row) => row && numeric.every((i) => row.cells[i] || (i === 0 && numeric.length > 1));
  const [header, before] = above.filter(({ cells }) => cells.some(Boolean)).reverse();
  if (!isFull(header) || header.cells[0].endsWith("=")) return null; // a setting, such as Range=
  const areUnits = isFull(before) && before.line === header.line - 1 && !/time|stamp/i.test(header.cells);
  return areUnits ? before.cells.map((name, i) => `${name} ${header.cells[i] ?? ""}`.trim()) : header.cells;
}
