"""The CSV files. A day's waveform has millions of rows, so they are formatted in blocks."""

from collections.abc import Mapping
from datetime import time, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.files import csv_line
from correncoder.predict.analysis import Analysis
from correncoder.recording import Array
from correncoder.report.summary_text import Summary
from correncoder.results import Estimate

_BLOCK = 50_000
_PHASES = ("inspiration_s", "expiration_s", "duty_cycle")

Columns = Mapping[str, tuple[str, Array]]
"""For each column's name, its printf format and its values."""


def write_rates(path: Path, analysis: Analysis) -> None:
    """One row a window."""
    found, reference = analysis.estimate, analysis.reference
    channels = np.array([csv_line([name])[:-1] for name in analysis.channels], dtype=object)
    columns = {
        "start_s": ("%.10g", found.start_s),
        "end_s": ("%.10g", found.end_s),
        "rate_bpm": ("%.3f", found.rate_bpm),
        "confidence": ("%.4f", found.confidence),
        "reliable": ("%s", found.reliable),
        "reason": ("%s", np.vectorize(_quote, otypes=[object])(found.reason)),
        **_clock("start_time", analysis.estimate, found.start_s),
        **({"reference_bpm": ("%.3f", reference.rate_bpm)} if reference else {}),
        "pulse_bpm": ("%.1f", found.pulse_bpm),
        "irregular_pulse": ("%s", found.irregular_pulse),
        "channel": ("%s", channels[found.channel]),
    }
    write_columns(path, columns)


def write_waveform(path: Path, analysis: Analysis) -> None:
    """One row a sample."""
    found = analysis.estimate
    columns = {
        "time_s": ("%.3f", found.waveform_time_s),
        "waveform": ("%.5g", found.waveform),
        **_clock("time", analysis.estimate, found.waveform_time_s),
        **({} if found.volume is None else {"volume": ("%.5g", found.volume)}),
    }
    write_columns(path, columns)


def write_breaths(path: Path, analysis: Analysis) -> None:
    """One row a breath."""
    breaths = analysis.estimate.breaths
    columns = {
        "start_s": ("%.3f", breaths.start_s),
        **{name: ("%.3f", _if_asked(getattr(breaths, name), analysis)) for name in _PHASES},
        "reliable": ("%s", analysis.estimate.reliable_breaths),
        **_clock("start_time", analysis.estimate, breaths.start_s),
        "length_s": ("%.3f", breaths.length_s),
    }
    write_columns(path, columns)


def write_pauses(path: Path, analysis: Analysis) -> None:
    """One row a pause."""
    start_s, end_s = analysis.estimate.pauses_s.T
    times_s = {"start_s": start_s, "end_s": end_s, "duration_s": end_s - start_s}
    columns = {name: ("%.3f", values) for name, values in times_s.items()}
    write_columns(path, {**columns, **_clock("start_time", analysis.estimate, start_s)})


def write_reference_breaths(path: Path, analysis: Analysis) -> None:
    """One row for each of the reference's breaths, with ours beside it."""
    table = analysis.reference.matched_breaths(analysis.estimate) if analysis.reference else {}
    for whose in ("", "ppg_"):
        table[f"{whose}length_s"] = table[f"{whose}inspiration_s"] + table[f"{whose}expiration_s"]
    table |= {f"ppg_{name}": _if_asked(table[f"ppg_{name}"], analysis) for name in _PHASES}
    write_columns(path, {n: ("%s" if x.dtype == bool else "%.3f", x) for n, x in table.items()})


def write_columns(path: Path, columns: Columns) -> None:
    """NaN is an empty cell. A pair of fields, as `_clock` gives, fills two places of its format."""
    line = ",".join(spec for spec, _ in columns.values()) + "\n"
    fields = [x[name] if name else x for _, x in columns.values() for name in x.dtype.names or [""]]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for first in range(0, len(fields[0]), _BLOCK):
            block = [values[first : first + _BLOCK] for values in fields]
            cells: list[object] = [None] * (len(block) * len(block[0]))
            for index, values in enumerate(block):
                is_time = values.dtype.kind == "M"
                cells[index :: len(block)] = (values.astype(str) if is_time else values).tolist()
            # One format call for the whole block is several times as fast as one a row.
            file.write((line * len(block[0]) % tuple(cells)).replace(",nan", ","))


def _if_asked(unvalidated: Array, analysis: Analysis) -> Array:
    return unvalidated if analysis.settings.unvalidated else np.full(len(unvalidated), np.nan)


def _clock(name: str, found: Estimate, time_s: Array) -> Columns:
    """An ISO 8601 column of what the recording's clock showed, if it has one."""
    if (start := found.start_time) is None:
        return {}
    changes = np.reshape(found.clock_changes, (-1, 2))
    shifts_s, passed = np.cumsum([0.0, *changes[:, 1]]), changes[:, 0].searchsorted(time_s, "right")
    origin = np.datetime64(start.replace(tzinfo=None), "us") + np.timedelta64(500, "us")
    times = origin + np.rint((time_s + shifts_s[passed]) * 1e6).astype("timedelta64[us]")
    offset = start.utcoffset()
    zones = [None if offset is None else timezone(offset + timedelta(0, s)) for s in shifts_s]
    endings = np.array([time(tzinfo=zone).isoformat()[8:] for zone in zones], dtype=object)
    return {name: ("%s%s", np.rec.fromarrays([times.astype("datetime64[ms]"), endings[passed]]))}


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\n') else text


# Each column of the table of many files, and the keys that lead to its value in a summary.
OVERVIEW_COLUMNS = {
    "file": "file",
    "folder": "folder",
    "median_rate_bpm": "rate.median_bpm",
    "p5_rate_bpm": "rate.p5_bpm",
    "p95_rate_bpm": "rate.p95_bpm",
    "reliable_share": "rate.reliable_share",
    "windows": "rate.windows",
    "breaths": "breaths.count",
    "reference_mae_bpm": "reference.all.mae_bpm",
    "reference_within_2": "reference.all.within_2",
    "method": "method.name",
    "channel": "input.channel",
    "fs_hz": "input.fs_hz",
    "duration_s": "input.duration_s",
    "start_time": "input.start_time",
    "gap_s": "input.gap_s",
    "warnings": "warnings",
    "error": "error",
    "evidence": "evidence.grade",
    "reliable_s": "evidence.reliable_s",
    "reliable_signal_share": "evidence.reliable_share",
    "pulse_bpm": "pulse.median_bpm",
    "irregular_pulse_share": "pulse.irregular_share",
    "reference_waveform_r": "reference.waveform.r_best",
    "network": "method.network",
    "subject": "subject",
    "window_s": "method.window_s",
    "step_s": "method.step_s",
    "pauses": "pauses",
}


def overview_row(summary: Summary) -> dict[str, object]:
    """A recording's cells in the table of many, whether it failed or not."""

    def cell(value: Any, keys: str) -> object:
        for key in keys.split("."):
            value = (value or {}).get(key)
        return " ".join(value) or None if isinstance(value, list) else value

    # A count of 0 would claim that there were none, when many are missed.
    summary = summary | {"pauses": len(summary.get("pauses_s", ())) or None}
    return {name: cell(summary, keys) for name, keys in OVERVIEW_COLUMNS.items()}


def overview_line(summary: Summary) -> str:
    return csv_line(overview_row(summary).values())
