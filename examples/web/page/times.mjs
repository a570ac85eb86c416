// Turns a table's column of times into seconds from its first row.

const UNITS_S = [
  [/\b(ns|nano\w*)\b/, 1e-9],
  [/\b(us|micro\w*)\b|[µμ]s/, 1e-6],
  [/\b(ms|msec|milli\w*)\b/, 1e-3],
  [/\b(s|secs?|seconds)\b/, 1],
  [/\bmin(ute)?s?\b/, 60],
];
const LONGEST_STEP_S = 0.11; // slower sampling shows no pulse
const DAY_S = 86400;

const words = (name) => name.replace(/([a-z])([A-Z])/g, "$1 $2").replaceAll("_", " ").toLowerCase();
const stepsOf = (times) => times.slice(1).map((time, i) => time - times[i]);
const median = (values) => Float64Array.from(values).sort()[values.length >> 1];

export const isTimeName = (name) =>
  /time|stamp|\b(date|t|unix|epoch|elapsed|clock|zeit|millis|micros|seconds)\b|^(sec|min|ms)$/.test(words(name));

/**
 * Takes [name, cells] for each column of times, and reads the one that is finest and in order.
 * It gives null if there is none, or if they only count the rows.
 */
export function readTimes(columns, toNumber) {
  const readings = columns.map(([name, cells]) => readColumn(name, cells, toNumber)).filter(Boolean);
  const [best] = readings.filter((one) => one.timesS).sort((a, b) => b.stamps - a.stamps);
  if (readings.length && !best) throw new Error("The file's times are out of order, uneven or too far apart.");
  return best?.timesS ?? null;
}

function readColumn(name, cells, toNumber) {
  const isClock = cells[0].includes(":");
  const read = cells.map(isClock ? clockS : toNumber);
  const rows = [...read.keys()].filter((row) => Number.isFinite(read[row]));
  // The last line of a file that was cut off may hold a part of a time.
  if (read[rows.at(-1)] < read[rows.at(-2)]) rows.pop();
  const stamps = rows.map((row) => read[row] - read[rows[0]]);
  for (let i = 1; isClock && i < stamps.length; i++) {
    stamps[i] += DAY_S * Math.round((stamps[i - 1] - stamps[i]) / DAY_S); // past midnight
  }
  const times = spread(stamps);
  const steps = stepsOf(times);
  const step = median(steps);
  const named = isClock ? 1 : UNITS_S.find(([pattern]) => pattern.test(words(name)))?.[1];
  if (!named && step === 1) return null;
  const unitS = named ?? [1, 1e-3, 1e-6, 1e-9].find((unitS) => step * unitS < LONGEST_STEP_S);
  // Where samples were stamped on arrival, in bursts, most time passes in a few of the steps.
  const withoutGaps = steps.filter((one) => one < 1000 * step);
  const [gaps, signal] = [steps.length - withoutGaps.length, withoutGaps.reduce((a, b) => a + b, 0)];
  const isEven = signal < 2.5 * step * withoutGaps.length && signal * unitS > gaps; // 1 s between gaps
  if (!(step * unitS < LONGEST_STEP_S && isEven && steps.every((one) => one > 0))) return {};
  const timesS = read.map(() => NaN);
  rows.forEach((row, i) => (timesS[row] = times[i] * unitS));
  return { timesS, stamps: new Set(stamps).size };
}

function clockS(cell) {
  const [, hours = 0, minutes, seconds] = /(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)/.exec(cell) ?? [];
  return 3600 * hours + 60 * minutes + Number(seconds?.replace(",", "."));
}

/** Rows that share a stamp, as a packet's do, get even times up to the next one. */
function spread(stamps) {
  const firsts = [...stamps.keys()].filter((i) => stamps[i] !== stamps[i - 1]);
  const steps = firsts.slice(1).map((next, k) => (stamps[next] - stamps[firsts[k]]) / (next - firsts[k]));
  const usual = median(steps);
  return firsts.flatMap((first, k) => {
    const step = steps[k] < 1.5 * usual ? steps[k] : usual; // a longer one holds a gap
    const length = (firsts[k + 1] ?? stamps.length) - first;
    return Array.from({ length }, (_, i) => stamps[first] + i * step);
  });
}
