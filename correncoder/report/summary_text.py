"""A recording's summary in plain words, for the terminal and the HTML page."""

import re
import textwrap
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from correncoder.phrases import align, count, printable
from correncoder.report.clock import Clock
from correncoder.report.periods import conditions
from correncoder.report.reliability import GAP_REASONS, MOSTLY_IRREGULAR

Summary = dict[str, Any]
"""What `summary.json` holds."""

_IRREGULAR_WORTH_SAYING = 0.1  # of the windows
_BUNCHED_WITHIN = 0.25  # of the signal, where an even spread gives 0.5
_RESTING_PULSE_BPM = (45, 120)
_GAPS_WORTH_SAYING = 0.05  # of the recording
_MOST_LISTED = 12
_COLUMNS = 100


def duration(seconds: float) -> str:
    """Such as `42 s`, `8 min` or `7 h 30 min`."""
    if seconds < 59.95:
        return f"{round(seconds, 1):g} s"
    if seconds < 3599.5:
        large, small, units = *divmod(round(seconds), 60), ("min", "s")
    else:
        large, small, units = *divmod(round(seconds / 60), 60), ("h", "min")
    return f"{large} {units[0]}" + (f" {small} {units[1]}" if small else "")


def percent(share: float) -> str:
    """A share that is rounded neither to nothing nor to everything."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def file_name(summary: Summary) -> str:
    return "standard input" if summary["file"] == "-" else printable(summary["file"])


def gaps(summary: Summary) -> str:
    read = summary["input"]
    if not read["gaps"]:
        return "no gaps"
    return f"{count(read['gaps'], 'gap')}, {duration(read['gap_s'])} in all"


def gap_share(summary: Summary) -> float:
    """The share of the recording that is gaps; 0 if they are too short to matter."""
    share: float = summary["input"]["gap_s"] / summary["input"]["duration_s"]
    return share if share >= _GAPS_WORTH_SAYING else 0.0


def moment(summary: Summary, time_s: float) -> str:
    """A time as the charts' axes give it: by the clock, if the recording has one."""
    clock = Clock.of(summary)
    if clock:
        return clock.label(time_s)
    minutes, seconds = divmod(round(time_s), 60)
    if summary["input"]["duration_s"] < 3600:
        return f"{minutes}:{seconds:02}"
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _zone(summary: Summary) -> str:
    clock = Clock.of(summary)
    return f" ({clock.zone})" if clock and clock.zone else ""


def start(summary: Summary) -> str:
    """Such as `2024-05-01 22:00:00 (UTC)`; empty without a clock."""
    return (summary["input"]["start_time"] or "")[:19].replace("T", " ") + _zone(summary)


def channels(summary: Summary) -> str:
    """The channel's name, or the share of the windows that each of several gave."""
    used = summary["input"].get("channels_used") or {}
    shares = [f"{name} ({percent(share)})" for name, share in used.items()]
    return ", ".join(shares) or str(summary["input"]["channel"])


def method_name(method: Summary) -> str:
    """Such as `robust` or `custom (mine.Net)`."""
    network = method.get("network")
    return f"{method['name']} ({network})" if network else str(method["name"])


def method_setup(method: Summary) -> str:
    """All that makes one recording's rates unlike another's. Only equal ones may be pooled."""
    digest = method.get("weights_sha256")
    parts = [method_name(method), *([f"weights {digest[:8]}"] if digest else [])]
    parts += [f"{key}={x}" for key, x in sorted(method["options"].items()) if key != "waveform"]
    return ", ".join([*parts, _windows(method)])


def _windows(method: Summary) -> str:
    return "windows of {window_s:g} s every {step_s:g} s".format_map(method)


def findings(summary: Summary) -> dict[str, str]:
    """A heading and a sentence or two for each thing that was found."""
    found = {"Rate": _rate(summary), "Reliable": _reliability(summary)}
    if summary.get("pauses_s"):
        found["Pauses"] = _pauses(summary)
    if summary["pulse"]["median_bpm"] is not None:
        found["Pulse"] = _pulse(summary["pulse"])
    if summary["breaths"]["count"]:
        found["Breaths"] = _breaths(summary)
    if summary.get("reference"):
        found["Reference"] = _reference(summary["reference"]) + _likeness(summary["reference"])
    return found


def covered(summary: Summary) -> str:
    """Such as `5 min of 8 min`: the time that the median stands for, and that with a signal."""
    evidence = summary["evidence"]
    reliable, signal = duration(evidence["reliable_s"]), duration(evidence["signal_s"])
    is_all = (
        evidence["reliable_share"] > 0.995 and evidence["reliable_s"] > 0.97 * evidence["signal_s"]
    )
    whole = f"all {signal}" if is_all else f"{reliable} of {signal}"
    return f"{whole} of signal" if summary["input"]["gaps"] else whole


def rhythm(pulse: Summary) -> str:
    """Words to put before a pulse rate; none if it is regular."""
    share = pulse.get("irregular_share", 0)
    if share < _IRREGULAR_WORTH_SAYING:
        return ""
    return "irregular " if share >= MOSTLY_IRREGULAR else "partly irregular "


def _rate(summary: Summary) -> str:
    rate, grade = summary["rate"], summary["evidence"]["grade"]
    if grade == "weak":
        return f"None: only {covered(summary)} is reliable, which is too little for a median."
    if rate["median_bpm"] is None:
        has_pulse = summary["pulse"]["median_bpm"] is not None
        return f"None: no window {'is reliable' if has_pulse else 'holds a usable pulse'}."
    text = (
        "{median_bpm:.1f} breaths/min (median) over {covered}; nine in ten reliable windows lie "
        "between {p5_bpm:.1f} and {p95_bpm:.1f}."
    ).format(**rate, covered=covered(summary))
    if grade == "good":
        return text
    is_cut_short = summary["evidence"]["reliable_share"] < 0.995
    return f"Partial evidence: {text}" + " The rest may have had another rate." * is_cut_short


def _reliability(summary: Summary) -> str:
    rate, evidence = summary["rate"], summary["evidence"]
    reasons = dict(rate["unreliable_reasons"])
    judged = rate["windows"] - sum(reasons.pop(reason, 0) for reason in GAP_REASONS)
    if not judged:
        return "No window is free of gaps: try a shorter one (--window)."
    text = f"{percent(evidence['reliable_share']).capitalize()} of the signal"
    text += ", gaps left out." if judged < rate["windows"] else "."
    if evidence["reliable_share"] < rate["reliable_windows"] / judged - 0.05:
        text += " Some of the signal is in pieces too short for a window (see --window)."
    elif evidence["densest_half_s"] and evidence["grade"] != "good":
        start_s, end_s = evidence["densest_half_s"]
        if end_s - start_s < _BUNCHED_WITHIN * evidence["signal_s"]:
            clock = Clock.of(summary)
            first, last = map(clock.label if clock else duration, (start_s, end_s))
            text += f" Half of that lies between {first} and {last}{_zone(summary)}."
    shares = [f"{reason} ({percent(number / judged)})" for reason, number in reasons.items()]
    return f"{text} Not reliable: {', '.join(shares)}." if shares else text


def _pauses(summary: Summary) -> str:
    pauses_s = summary["pauses_s"]
    total = duration(sum(end_s - start_s for start_s, end_s in pauses_s))
    many = f"in {len(pauses_s):,} pauses, {total} in all." if len(pauses_s) > 1 else "in a pause of"
    return (
        f"A good pulse shows no breathing {many} {_list_spans(summary, pauses_s, len(pauses_s))} "
        "That is no finding of apnoea, and other pauses may have been missed."
    )


def _pulse(pulse: Summary) -> str:
    text = f"{pulse['median_bpm']:.0f} beats/min (median)."
    if not _RESTING_PULSE_BPM[0] <= pulse["median_bpm"] <= _RESTING_PULSE_BPM[1]:
        text += " If that is unlikely, check the sampling rate: a wrong one scales both rates."
    if rhythm(pulse):
        text += (
            f" Irregular in {percent(pulse['irregular_share'])} of windows, which makes the "
            "breathing rate less certain. That is no diagnosis."
        )
    return text


def _breaths(summary: Summary) -> str:
    breaths = summary["breaths"]
    text = "{count:,} found, {reliable_count:,} in reliable stretches".format_map(breaths)
    if breaths.get("median_length_s"):
        text += f", typically {breaths['median_length_s']:.1f} s long"
        if summary["unvalidated"]:
            text += (
                ": {median_inspiration_s:.1f} s in and {median_expiration_s:.1f} s out "
                "(duty cycle {median_duty_cycle:.0%}, unvalidated)"
            ).format_map(breaths)
    return f"{text}."


def _reference(reference: Summary) -> str:
    overall, reliable = reference["all"], reference["reliable"]
    if overall is None:
        return f"No window has a rate from both the PPG and {reference['channel']}."
    text = (
        f"Against {reference['channel']}, the rate is off by {overall['mae_bpm']:.1f} on average, "
        f"and within 2 in {percent(overall['within_2'])} of windows"
    )
    if reliable is None or reliable["windows"] == overall["windows"]:
        return f"{text}."
    return f"{text} (reliable ones: {reliable['mae_bpm']:.1f} and {percent(reliable['within_2'])})."


def _likeness(reference: Summary) -> str:
    waveform = reference["waveform"]
    if waveform["r"] is None:
        return ""
    shift = f"{abs(waveform['lag_s']):.1f} s {'later' if waveform['lag_s'] >= 0 else 'earlier'}"
    turned = " and upside down" if waveform["sign"] < 0 else ""
    best = f", and at best {waveform['r_best']:.2f} (with the reference moved {shift}{turned})"
    is_better = waveform["r_best"] - waveform["r"] >= 0.02
    unlike = "" if waveform["is_alike"] else " They are of different kinds."
    return f" The waveforms correlate at r = {waveform['r']:.2f}{best * is_better}.{unlike}"


def describe(summary: Summary) -> str:
    """The short summary of one recording, or of an estimate that has no file."""
    read, method = summary["input"], summary["method"]
    used = read.get("channels_used") or ()
    unused = [name for name in read.get("other_channels", ()) if name not in used]
    others = f" Other channels that could be a PPG: {', '.join(unused)}."
    source = f"{channels(summary)} at {read['fs_hz']:.5g} Hz, " if "fs_hz" in read else ""
    length = f"{duration(read['duration_s'])}, {gaps(summary)}."
    rows = [("Read", source + length + others * bool(unused))]
    rows += [("", note) for note in read.get("notes", ())]
    if read.get("gaps_s"):
        rows.append(("Gaps", _list_spans(summary, read["gaps_s"], read["gaps"])))
    rows += [("Method", f"{method_name(method)}, {_windows(method)}."), *findings(summary).items()]
    lines = [file_name(summary)] if "file" in summary else []
    for heading, text in rows:
        lines += textwrap.wrap(
            printable(text), _COLUMNS, initial_indent=f"  {heading:<11}", subsequent_indent=" " * 13
        )
    if periods := conditions(summary):
        table = [["period", "signal", "breaths/min", "reliable", "evidence", "pulse"]]
        for row in periods[:_MOST_LISTED]:
            rate = _cell(row["median_rate_bpm"])
            cells = [_shorten(row["period"], 40), duration(row["signal_s"]), rate]
            verdict = [percent(row["reliable_share"] or 0), row["evidence"]]
            cells += verdict if row["windows"] else ["-", "-"]
            table.append([*cells, _cell(row["pulse_bpm"], ".0f")])
        table += [[f"and {len(periods) - _MOST_LISTED:,} more"]] * (len(periods) > _MOST_LISTED)
        lines += ["", textwrap.indent(align(table), "  ")]
    return "\n".join(lines)


def _list_spans(summary: Summary, spans_s: list[list[float]], number: int) -> str:
    longest = sorted(sorted(spans_s, key=lambda span: span[0] - span[1])[:_MOST_LISTED])
    listed = ", ".join(f"{duration(b - a)} at {moment(summary, a)}" for a, b in longest)
    return f"{'The longest: ' * (number > len(longest))}{listed}{_zone(summary)}."


def describe_many(summaries: Sequence[Summary]) -> str:
    """One line a recording, within 100 columns. The names are shortened only as a last resort."""
    rows = [_cells(summary) for summary in summaries]
    header = max([["file"], *map(list, rows)], key=len)
    header = [name for name in header if any(row.get(name) for row in rows)]

    def table() -> str:
        lines = [header, *([row.get(name, "") for name in header] for row in rows)]
        return align(lines, left=2 if "channel" in header else 1)

    def excess() -> int:
        return max(map(len, table().split("\n"))) - _COLUMNS

    if excess() > 0:
        levels = zip(*(re.findall(r".*?[/\\]", row["file"]) for row in rows), strict=False)
        shared = sum(len(names[0]) for names in takewhile(lambda n: len(set(n)) == 1, levels))
        rows = [row | {"file": row["file"][shared:]} for row in rows]
    if excess() > 0:
        header = [name for name in header if name not in ("channel", "Hz")]
    if (over := excess()) > 0:
        room = max(len(row["file"]) for row in rows) - over
        rows = [row | {"file": _shorten(row["file"], room)} for row in rows]
    is_marked = any("*" in row.get("pulse", "") for row in rows)
    return table() + "\n* The pulse is irregular in part or all of the recording." * is_marked


def _cells(summary: Summary) -> dict[str, str]:
    if "error" in summary:
        return {"file": printable(summary["file"]), "evidence": "failed"}
    read, evidence, pulse = summary["input"], summary["evidence"], summary["pulse"]
    reference = summary.get("reference")
    return {
        "file": printable(summary["file"]),
        "channel": _shorten(read["channel"], 20),
        "Hz": f"{read['fs_hz']:.5g}",
        "length": duration(read["duration_s"]),
        "gaps": percent(gap_share(summary)) if gap_share(summary) else "",
        "breaths/min": _cell(summary["rate"]["median_bpm"]),
        "reliable": percent(evidence["reliable_share"]),
        "evidence": evidence["grade"],
        "pauses": str(len(summary.get("pauses_s", ())) or ""),
        "pulse": "*" * bool(rhythm(pulse)) + _cell(pulse["median_bpm"], ".0f"),
        "MAE": _cell((reference["all"] or {}).get("mae_bpm")) if reference else "",
    }


def _shorten(text: str, most: int) -> str:
    half = (most - 3) // 2
    return text if len(text) <= most else f"{text[:half]}...{text[-half:]}"


def _cell(value: float | None, spec: str = ".1f") -> str:
    return "-" if value is None else format(value, spec)
