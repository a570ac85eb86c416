// Draws the two charts of report.html from the numbers that page.py packed. Only the stretch in
// view is handed to plotly, thinned to about a point a pixel, so a whole night stays quick.
"use strict";
(() => {
  const MOST_POINTS = 1200;
  const MOST_MARKED_BREATHS = 300;
  const SHORTEST_SPAN_S = 2;
  const PERIOD_COLOURS = 8; // any further conditions share a ninth
  const DOUBLE_CLICK_MS = 300;
  const TICK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];

  const element = (id) => document.getElementById(id);
  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;"); // plotly reads markup
  const data = JSON.parse(element("data").textContent);
  const charts = [element("rates"), element("signals")];
  if (!window.Plotly) {
    element("unloaded").hidden = false;
    return;
  }

  // Unpacking

  function decode(text, Type) {
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    return new Type(bytes.buffer);
  }

  function unpackSignal(packed) {
    const codes = decode(packed.codes, Uint8Array);
    const low = decode(packed.low, Float64Array);
    const scale = decode(packed.scale, Float64Array);
    const values = new Float64Array(codes.length);
    for (let i = 0; i < codes.length; i++) {
      const block = Math.floor(i / packed.block);
      values[i] = codes[i] === 255 ? NaN : low[block] + scale[block] * codes[i];
    }
    return { first_s: packed.first_s, step_s: packed.step_s, swing: packed.swing, values };
  }

  const hundredths = (text, Type) => Float64Array.from(decode(text, Type), (value) => value / 100);
  const unpackRates = (text) => hundredths(text, Uint16Array).map((rate) => rate || NaN);

  const ppg = unpackSignal(data.ppg);
  const waveform = unpackSignal(data.waveform);
  const reference = data.reference && unpackSignal(data.reference);
  const windows = {
    ...data.windows,
    values: unpackRates(data.windows.rate),
    reference: data.windows.reference && unpackRates(data.windows.reference),
    confidence: hundredths(data.windows.confidence, Uint8Array),
    pulse: Float64Array.from(decode(data.windows.pulse, Uint8Array), (rate) => rate || NaN),
    reliable: decode(data.windows.reliable, Uint8Array),
    irregular: decode(data.windows.irregular, Uint8Array),
    reason: Array.from(decode(data.windows.reason, Uint8Array), (code) => data.windows.reasons[code]),
  };
  const breaths = data.breaths && {
    start_s: hundredths(data.breaths.start, Uint32Array),
    inspiration_s: hundredths(data.breaths.inspiration, Uint16Array),
    expiration_s: hundredths(data.breaths.expiration, Uint16Array),
    reliable: decode(data.breaths.reliable, Uint8Array),
  };

  const [RELIABLE, NO_RATE] = [0, 2];
  const stretches = {
    start_s: decode(data.stretches.start, Float64Array),
    state: decode(data.stretches.state, Uint8Array),
  };

  function stretchAt(time_s) {
    let [low, high] = [0, stretches.start_s.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (stretches.start_s[middle] <= time_s) low = middle;
      else high = middle;
    }
    return low;
  }

  // The time range of both charts.
  let span = [0, data.duration_s];

  // Thinning

  const timeOf = (series, index) => series.first_s + index * series.step_s;
  const indexOf = (series, time_s) => (time_s - series.first_s) / series.step_s;

  function median(values) {
    const known = values.filter(Number.isFinite).sort((a, b) => a - b);
    return known.length ? (known[(known.length - 1) >> 1] + known[known.length >> 1]) / 2 : null;
  }

  // The samples in view as at most MOST_POINTS groups, each [first, stop).
  function groups(series, [from_s, to_s]) {
    const first = Math.max(0, Math.floor(indexOf(series, from_s)));
    const stop = Math.min(series.values.length, Math.ceil(indexOf(series, to_s)) + 1);
    const size = Math.ceil((stop - first) / MOST_POINTS);
    const found = [];
    for (let i = first; i < stop; i += size) found.push([i, Math.min(i + size, stop)]);
    return found;
  }

  // Each group's lowest and highest sample, so that no spike disappears.
  function outline(series, span) {
    const { values } = series;
    const trace = { x: [], y: [], mode: "lines", hoverinfo: "skip" };
    for (const [first, stop] of groups(series, span)) {
      let [low, high] = [first, first];
      for (let i = first; i < stop; i++) {
        if (values[i] < values[low] || Number.isNaN(values[low])) low = i;
        if (values[i] > values[high] || Number.isNaN(values[high])) high = i;
      }
      for (const i of new Set([Math.min(low, high), Math.max(low, high)])) {
        trace.x.push(timeOf(series, i));
        trace.y.push(Number.isNaN(values[i]) ? null : values[i]);
      }
    }
    return trace;
  }

  function binWindows(span) {
    return groups(windows, span).map(([first, stop]) => {
      const all = Array.from({ length: stop - first }, (_, i) => first + i);
      const trusted = all.filter((i) => windows.reliable[i]);
      const doubted = all.filter((i) => !windows.reliable[i]);
      const middle = (indices, values) => median(indices.map((i) => values[i]));
      return {
        size: all.length,
        time_s: timeOf(windows, (first + stop - 1) / 2),
        trusted: middle(trusted, windows.values),
        doubted: middle(doubted, windows.values),
        reference: windows.reference && middle(all, windows.reference),
        confidence: middle(all, windows.confidence),
        pulse: middle(all, windows.pulse),
        irregular: all.some((i) => windows.irregular[i]),
        reasons: [...new Set(doubted.map((i) => windows.reason[i]))],
        doubtedShare: doubted.length / all.length,
      };
    });
  }

  // Pieces of both charts

  // From each of these times on, the clock reads the time plus this origin. Summer time adds one.
  const origins = data.clock?.origins ?? [[0, 0]];
  const originAt = (time_s) => (origins.findLast(([from_s]) => from_s <= time_s) ?? origins[0])[1];

  // The times within a range at which the clock reads `phase_s` past a multiple of `step_s`.
  function clockTimes([from_s, to_s], step_s, phase_s = 0) {
    return origins.flatMap(([first_s, origin_s]) => {
      const times = [];
      const steps = Math.ceil((Math.max(from_s, first_s) + origin_s - phase_s) / step_s);
      for (let t = steps * step_s + phase_s - origin_s; t <= to_s && originAt(t) === origin_s; t += step_s) times.push(t);
      return times;
    });
  }

  function timeLabel(time_s, withSeconds = true) {
    const whole_s = Math.round(time_s + originAt(time_s));
    const stamp = new Date(1000 * whole_s).toISOString();
    const seconds = withSeconds ? stamp.slice(16, 19) : "";
    if (data.clock) {
      return (data.duration_s > 86400 ? `${stamp.slice(5, 10)} ` : "") + stamp.slice(11, 16) + seconds;
    }
    if (data.duration_s < 3600) return Math.floor(whole_s / 60) + stamp.slice(16, 19);
    return Math.floor(whole_s / 3600) + stamp.slice(13, 16) + seconds;
  }

  function timeAxis(chart, [from_s, to_s]) {
    const least_s = ((to_s - from_s) * 100) / Math.max(chart.clientWidth, 300);
    const step_s = TICK_STEPS_S.find((step) => step >= least_s) ?? 86400 * Math.ceil(least_s / 86400);
    const tickvals = clockTimes([from_s, to_s], step_s);
    const unit = data.duration_s < 3600 ? "min:s" : step_s < 60 ? "h:min:s" : "h:min";
    return {
      ...axis(data.clock ? `Clock time${data.clock.zone && ` (${data.clock.zone})`}` : `Time from the start (${unit})`),
      range: [from_s, to_s],
      fixedrange: false,
      tickvals,
      ticktext: tickvals.map((t) => timeLabel(t, step_s < 60)),
    };
  }

  const axis = (text) => ({
    title: { text, standoff: 6 },
    gridcolor: colour("rule"),
    zeroline: false,
    fixedrange: true,
  });
  const HIDDEN_AXIS = { visible: false, fixedrange: true };
  const line = (name, width) => ({ color: colour(name), width });
  const AREA = { mode: "lines", line: { width: 0 }, hoverinfo: "skip" };

  // Steps on an axis from 0 to 1: amber where it is not reliable, grey where there is no rate.
  // Where there are too many stretches to draw, a step's height is their share of its time.
  function shading() {
    const [from_s, to_s] = span;
    const inner = stretches.start_s.subarray(stretchAt(from_s) + 1, stretchAt(to_s) + 1);
    const most = MOST_POINTS / 4;
    const even = Array.from({ length: most + 1 }, (_, i) => from_s + (i * (to_s - from_s)) / most);
    const edges = inner.length < most ? [from_s, ...inner.filter((time_s) => time_s < to_s), to_s] : even;
    const steps = edges.slice(1).map((end_s, i) => [edges[i], end_s]);
    const share = ([start_s, end_s], counts) => {
      let total_s = 0;
      for (let i = stretchAt(start_s); stretches.start_s[i] < end_s; i++) {
        const stop_s = Math.min(stretches.start_s[i + 1] ?? Infinity, end_s);
        if (counts(stretches.state[i])) total_s += stop_s - Math.max(stretches.start_s[i], start_s);
      }
      return total_s / (end_s - start_s);
    };
    return [
      ["no rate", (state) => state === NO_RATE, "none-fill", "tozeroy"],
      ["not reliable", (state) => state !== RELIABLE, "doubt-fill", "tonexty"],
    ].map(([name, counts, fillColour, fill]) => ({
      ...AREA,
      name: `${name} shading`,
      x: steps.flat(),
      y: steps.flatMap((step) => Array(2).fill(share(step, counts))),
      fill,
      fillcolor: colour(fillColour),
    }));
  }

  // A box from `bottom` to the top of the chart over each of the stretches that is in view.
  function boxes(name, spans_s, fillColour, bottom = 0) {
    const shown = spans_s.filter(([from_s, to_s]) => to_s > span[0] && from_s < span[1]);
    return {
      ...AREA,
      name,
      x: shown.flatMap(([from_s, to_s]) => [from_s, from_s, to_s, to_s, null]),
      y: shown.flatMap(() => [bottom, 1, 1, bottom, null]),
      fill: "toself",
      fillcolor: colour(fillColour),
    };
  }

  // The outline keeps a pause in sight when it is narrower than a pixel.
  const pauses = () => ({ ...boxes("pauses", data.pauses_s, "pause-fill"), line: line("pause-fill", 1.5) });

  function draw(chart, traces, layout) {
    const common = {
      width: chart.clientWidth,
      height: chart.clientHeight,
      paper_bgcolor: colour("card"),
      plot_bgcolor: colour("card"),
      margin: { l: 52, r: 20, t: 8, b: 42 },
      font: { family: "system-ui, sans-serif", size: 12, color: colour("muted") },
      hoverlabel: { bgcolor: colour("card"), bordercolor: colour("muted"), font: { color: colour("ink") } },
      showlegend: false,
    };
    const config = { displayModeBar: false, doubleClick: false, showTips: false };
    return Plotly.react(chart, traces, { ...common, ...layout }, config);
  }

  // The rate chart

  function describeBin(bin) {
    const lines = [timeLabel(bin.time_s)];
    const rate = bin.trusted ?? bin.doubted;
    lines.push(rate === null ? "no rate" : `<b>${rate.toFixed(1)}</b> breaths/min, confidence ${bin.confidence.toFixed(2)}`);
    if (bin.reasons.length) lines.push(`${bin.doubtedShare < 1 ? "partly " : ""}not reliable: ${bin.reasons.join(", ")}`);
    if (bin.pulse) lines.push(`pulse ${bin.pulse.toFixed(0)}${bin.irregular ? ", irregular" : ""}`);
    if (bin.reference) lines.push(`reference ${bin.reference.toFixed(1)}`);
    for (const { name, spans_s } of [{ name: "pause", spans_s: data.pauses_s }, ...data.periods]) {
      const isInside = spans_s.some(([from_s, to_s]) => from_s <= bin.time_s && bin.time_s < to_s);
      if (isInside) lines.push(asText(name));
    }
    return lines.join("<br>");
  }

  // A band along the top of each labelled period, and a tint below it.
  function periodShading() {
    return data.periods.slice(0, PERIOD_COLOURS + 1).flatMap((period, shade) => {
      const periods = shade < PERIOD_COLOURS ? [period] : data.periods.slice(shade);
      const spans_s = periods.flatMap((one) => one.spans_s);
      return [[0, 0.09], [0.96, 0.85]].map(([bottom, opacity]) => ({
        ...boxes(`period ${shade}`, spans_s, `period-${shade}`, bottom),
        opacity,
      }));
    });
  }

  // Each band's name, where there is room for it.
  function periodNames(chart) {
    const letter_s = (7 * length()) / chart.clientWidth;
    const bands = data.periods
      .flatMap(({ name, spans_s }) => spans_s.map(([a, b]) => [name, Math.max(a, span[0]), Math.min(b, span[1])]))
      .filter(([name, from_s, to_s]) => to_s - from_s > (name.length + 1) * letter_s);
    return {
      name: "period names",
      x: bands.map(([, from_s, to_s]) => (from_s + to_s) / 2),
      y: bands.map(() => 0.91),
      text: bands.map(([name]) => asText(name)),
      mode: "text",
      hoverinfo: "skip",
    };
  }

  function drawRates() {
    const chart = element("rates");
    const bins = binWindows(span);
    const x = bins.map((bin) => bin.time_s);
    const series = (key) => ({ name: key, x, y: bins.map((bin) => bin[key]), yaxis: "y2", hoverinfo: "skip" });
    const isAlone = (i) => (bins[i - 1]?.trusted ?? bins[i + 1]?.trusted ?? null) === null;
    const top = Math.max(20, ...bins.flatMap((bin) => [bin.trusted, bin.doubted, bin.reference]));
    element("binned").hidden = !bins.some((bin) => bin.size > 1);
    const traces = [
      ...shading(),
      ...periodShading(),
      periodNames(chart),
      pauses(),
      { ...series("reference"), mode: "lines", line: line("measured", 1.5) },
      { ...series("doubted"), mode: "markers", marker: { color: colour("doubt"), size: 3.5 } },
      {
        ...series("trusted"),
        mode: "lines+markers",
        line: line("breathing", 2),
        marker: { size: bins.map((_, i) => (isAlone(i) ? 4 : 0)), opacity: 1, line: { width: 0 } },
      },
      // Unseen: it answers the pointer everywhere, in gaps too.
      {
        x,
        y: bins.map((bin) => bin.trusted ?? bin.doubted ?? 0),
        yaxis: "y2",
        text: bins.map(describeBin),
        hoverinfo: "text",
        mode: "lines",
        opacity: 0,
      },
    ];
    return draw(chart, traces, {
      xaxis: timeAxis(chart, span),
      yaxis: { ...HIDDEN_AXIS, range: [0, 1] },
      yaxis2: { ...axis("Breaths/min"), overlaying: "y", tickmode: "auto", range: [0, 1.2 * top] },
      hovermode: "x",
      hoverdistance: -1,
    });
  }

  // The signal chart

  function breathMarks([from_s, to_s]) {
    const shown = [];
    // A mark would make a guess look like a finding, so only reliable breaths get one.
    breaths?.start_s.forEach((start_s, i) => {
      if (start_s >= from_s && start_s <= to_s && breaths.reliable[i]) shown.push(i);
    });
    if (shown.length > MOST_MARKED_BREATHS) shown.length = 0;
    return {
      name: "breaths",
      x: shown.map((i) => breaths.start_s[i]),
      y: shown.map((i) => waveform.values[Math.round(indexOf(waveform, breaths.start_s[i]))]),
      text: shown.map((i) => {
        const [in_s, out_s] = [breaths.inspiration_s[i], breaths.expiration_s[i]];
        const phases = `: ${in_s.toFixed(1)} s in, ${out_s.toFixed(1)} s out (unvalidated)`;
        return `${timeLabel(breaths.start_s[i])}<br>${(in_s + out_s).toFixed(1)} s long${data.unvalidated ? phases : ""}`;
      }),
      hoverinfo: "text",
      mode: "markers",
      marker: { size: 7, color: colour("ink") },
    };
  }

  // The axis never spans less than a usual breath, so that a flat stretch stays flat.
  function breathingRange(series, trace) {
    const known = trace.y.filter((value) => value !== null);
    if (!known.length) return [0, 1];
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const reach = 0.56 * Math.max(high - low, series.swing) || 1;
    return [(low + high) / 2 - reach, (low + high) / 2 + reach];
  }

  function drawSignals() {
    const chart = element("signals");
    const drawn = outline(waveform, span);
    const measured = reference && outline(reference, span);
    const sure = drawn.x.map((time_s) => stretches.state[stretchAt(time_s)] === RELIABLE);
    const part = (keep) => ({ ...drawn, y: drawn.y.map((y, i) => (keep(i) ? y : null)), yaxis: "y3" });
    const traces = [
      ...shading(),
      { name: "ppg", ...outline(ppg, span), yaxis: "y4", line: line("pulse", 1) },
      { name: "waveform", ...part((i) => sure[i]), line: line("breathing", 2) },
      { name: "guess", ...part((i) => !sure[i]), line: { ...line("guess", 1), dash: "2px,3px" } },
      { ...breathMarks(span), yaxis: "y3" },
      pauses(),
    ];
    const inView = data.channels.filter(([from_s], i) => from_s < span[1] && !(data.channels[i + 1]?.[0] <= span[0]));
    element("channels")?.replaceChildren([...new Set(inView.map(([, name]) => name))].join(", "));
    if (reference) traces.push({ name: "reference", ...measured, yaxis: "y2", line: line("measured", 1.3) });
    const unitless = { showticklabels: false, showgrid: false };
    // A reference of another kind would look wrong on top of a right waveform, so it gets a row.
    const isApart = reference && !data.is_alike;
    const referenceAxis = isApart
      ? { ...axis("Measured"), ...unitless, domain: [0, 0.3] }
      : { ...HIDDEN_AXIS, overlaying: "y" };
    return draw(chart, traces, {
      xaxis: { ...timeAxis(chart, span), anchor: isApart ? "y2" : "y" },
      yaxis: { ...HIDDEN_AXIS, domain: isApart ? [0.34, 0.64] : [0, 0.52], range: [0, 1] },
      yaxis2: { ...referenceAxis, range: reference ? breathingRange(reference, measured) : [0, 1] },
      yaxis3: { ...axis("Breathing"), ...unitless, overlaying: "y", range: breathingRange(waveform, drawn) },
      yaxis4: { ...axis("PPG"), ...unitless, domain: [isApart ? 0.68 : 0.57, 1] },
      hovermode: "closest",
    });
  }

  // Moving about

  function redraw() {
    element("range").value = `${timeLabel(span[0])} to ${timeLabel(span[1])}`;
    const [left, right] = span.map((time_s) => (100 * time_s) / data.duration_s);
    Object.assign(element("position").firstChild.style, { marginLeft: `${left}%`, width: `${right - left}%` });
    return Promise.all([drawRates(), drawSignals()]);
  }

  function show(middle_s, length_s) {
    const kept_s = Math.min(Math.max(length_s, SHORTEST_SPAN_S), data.duration_s);
    const from_s = Math.min(Math.max(middle_s - kept_s / 2, 0), data.duration_s - kept_s);
    span = [from_s, from_s + kept_s];
    element("again").value = "";
    redraw();
  }

  const length = () => span[1] - span[0];
  const showSpan = ([from_s, to_s]) => show((from_s + to_s) / 2, to_s - from_s);
  const move = (shift, zoom) => show((span[0] + span[1]) / 2 + shift * length(), zoom * length());
  const goTo = (time_s) => show(time_s, Math.min(length(), innerWidth < 600 ? 30 : 60));
  const ACTIONS = {
    earlier: () => move(-0.8, 1),
    later: () => move(0.8, 1),
    closer: () => move(0, 0.5),
    wider: () => move(0, 2),
    whole: () => show(0, Infinity),
  };
  const KEYS = { ArrowLeft: "earlier", ArrowRight: "later", "+": "closer", "=": "closer", "-": "wider", 0: "whole" };

  // Every moment of the recording that a time can mean. It is typed as the axis writes it, with
  // colons or points; without a clock, plain seconds will do.
  function parseTime(typed) {
    const text = typed.trim().replace(/[.,h](?=\d\d(\D|$))/g, ":");
    const match = /^(?:(\d\d-\d\d) +)?(\d+(?:\.\d+$)?)(?::([0-5]?\d))?(?::([0-5]?\d))?$/.exec(text);
    if (!match) return [];
    const [first, second = 0, third = 0] = match.slice(2).map((part) => part && Number(part));
    const hours_s = 3600 * first + 60 * second + third;
    if (data.clock) {
      if (first >= 24 || first % 1) return [];
      // A time to the minute may lie just before the first sample.
      const early_s = (data.clock.origins[0][1] - hours_s) % 86400;
      const times = [...(early_s > 0 && early_s < 60 ? [0] : []), ...clockTimes([0, data.duration_s], 86400, hours_s)];
      return times.filter((time_s) => timeLabel(time_s).startsWith(match[1] ?? ""));
    }
    const time_s = !match[3] ? first : match[4] || data.duration_s >= 3600 ? hours_s : hours_s / 60;
    return time_s <= data.duration_s + 0.5 ? [time_s] : [];
  }

  function listenTo(chart) {
    let waiting;
    chart.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) showSpan(chart.layout.xaxis.range);
    });
    chart.addEventListener("click", ({ clientX, detail }) => {
      const box = chart.querySelector(".nsewdrag").getBoundingClientRect();
      const time_s = span[0] + ((clientX - box.left) / box.width) * length();
      clearTimeout(waiting);
      if (detail > 1) ACTIONS.whole();
      else waiting = setTimeout(goTo, DOUBLE_CLICK_MS, time_s);
    });
    // Plotly would take every swipe for a zoom. Kept from it, a swipe scrolls and a tap clicks.
    chart.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
  }

  function listen() {
    charts.forEach(listenTo);
    for (const [id, action] of Object.entries(ACTIONS)) element(id).onclick = action;
    for (const button of document.querySelectorAll("[data-span]")) {
      button.onclick = () => {
        showSpan(button.dataset.span.split(" ").map(Number));
        charts[0].scrollIntoView({ block: "center" });
      };
    }
    const box = element("time");
    box.placeholder = timeLabel(data.duration_s / 2, false);
    box.oninput = () => box.setCustomValidity("");
    let last_s;
    element("go").onsubmit = (event) => {
      event.preventDefault();
      const times = parseTime(box.value);
      if (!times.length) {
        box.setCustomValidity(`Give a time from ${timeLabel(0)} to ${timeLabel(data.duration_s)}.`);
        box.reportValidity();
      } else {
        // The clock repeats an hour in autumn, and every hour on the next day.
        const next = (times.indexOf(last_s) + 1) % times.length;
        goTo((last_s = times[next]));
        if (times.length > 1) element("again").value = `${next + 1} of ${times.length}: enter it again for the next`;
        box.blur(); // so that the arrow keys move the charts
      }
    };
    addEventListener("keydown", (event) => {
      if (event.target === box || event.ctrlKey || event.metaKey || event.altKey) return;
      const table = event.target.closest(".wide");
      if (event.key.startsWith("Arrow") && table?.scrollWidth > table?.clientWidth) return; // they scroll it
      const action = event.key.toLowerCase() === "g" ? () => box.select() : ACTIONS[KEYS[event.key]];
      if (action) event.preventDefault();
      action?.();
    });

    const setPrinting = (isPrinting) => {
      document.documentElement.classList.toggle("printing", isPrinting);
      redraw();
    };
    addEventListener("beforeprint", () => setPrinting(true));
    addEventListener("afterprint", () => setPrinting(false));
    matchMedia("print").onchange = ({ matches }) => setPrinting(matches);
    matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
    new ResizeObserver(() => charts[0].clientWidth !== charts[0].layout.width && redraw()).observe(charts[0]);
    document.body.dataset.drawn = "";
  }

  redraw().then(listen);
})();
