// Plays a recording as if it were live, and sums it up at its end.
import { setText, showPosition } from "./display.mjs";

const TICK_MS = 50;

/** A source of a recording's [time in s, value] pairs, which `getPoints` resolves to. */
export function replay(name, getPoints, about = "") {
  return async function* (info, signal, display) {
    const points = await getPoints();
    const neededS = Math.ceil(info.window_s + info.delay_s);
    const lengthS = points.at(-1)[0];
    if (lengthS < neededS) {
      throw new Error(
        `${name} lasts ${lengthS.toFixed(1)} s, and a rate needs over ${neededS} s. ` +
          "Check its sampling rate or times, or use a longer recording.",
      );
    }
    if (signal.aborted) return;
    setText("#source", `Playing ${name}. ${about}`);
    // The wait for the first rate is skipped.
    for (let next = 0, playedS = neededS + 0.1; next < points.length; ) {
      const beganMs = performance.now();
      const batch = [];
      while (points[next]?.[0] <= playedS) batch.push(points[next++]);
      showPosition(Math.min(playedS, lengthS), lengthS);
      yield batch.length ? batch : [[playedS, NaN]]; // time passes in a gap too
      await new Promise((resolve) => setTimeout(resolve, TICK_MS));
      if (signal.aborted) return;
      const passedS = Math.min((performance.now() - beganMs) / 1000, 0.25); // hidden tabs sleep
      playedS += passedS * Number(document.querySelector("#speed").value);
    }
    display.sumUp();
    setText("#source", `This is the end of ${name}. ${about}`);
  };
}
