"""The CSV files. A day's waveform has millions of rows, so they are formatted in blocks."""

from collections.abc import Callable
from datetime import time, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.files import csv_line
from correncoder.predict.analysis import Analysis
from correncoder.recording import Array, Recording
from correncoder.report.summary_text import Summary

_BLOCK = 50_000
_PHASES = ("inspiration_s", "expiration_s", "duty_cycle")

Columns = dict[str, tuple[str, Array]]
"""For each column's name, its printf format and its values."""


def write_rates(path: Path, analysis: Analysis) -> None:
    """One row a window."""
    found, reference = analysis.estimate, analysis.reference
    quoted = {reason: _quote(reason) for reason in set(found.reason)}
    channels = np.array([csv_line([name])[:-1] for name in analysis.channels])

    def columns(rows: slice) -> Columns:
        start_s = found.start_s[rows]
        return {
            "start_s": ("%.10g", start_s),
            "end_s": ("%.10g", start_s + found.window_s),
            "rate_bpm": ("%.3f", found.rate_bpm[rows]),
            "confidence": ("%.4f", found.confidence[rows]),
            "reliable": ("%s", found.reliable[rows]),
            "reason": ("%s", np.array([quoted[reason] for reason in found.reason[rows]])),
            **_clock("start_time", analysis.recording, start_s),
            **({"reference_bpm": ("%.3f", reference.rate_bpm[rows])} if reference else {}),
            "pulse_bpm": ("%.1f", found.pulse_bpm[rows]),
            "irregular_pulse": ("%s", found.irregular_pulse[rows]),
            "channel": ("%s", channels[found.channel[rows]]),
        }

    write_columns(path, len(found), columns)


def write_waveform(path: Path, analysis: Analysis) -> None:
    """One row a sample."""
    found = analysis.estimate

    def columns(rows: slice) -> Columns:
        time_s = found.waveform_start_s + np.arange(rows.start, rows.stop) / found.waveform_fs
        return {
            "time_s": ("%.3f", time_s),
            "waveform": ("%.5g", found.waveform[rows]),
            **_clock("time", analysis.recording, time_s),
            **({} if found.volume is None else {"volume": ("%.5g", found.volume[rows])}),
        }

    write_columns(path, len(found.waveform), columns)


def write_breaths(path: Path, analysis: Analysis) -> None:
    """One row a breath."""
    reliable = analysis.estimate.reliable_breaths

    def columns(rows: slice) -> Columns:
        breaths = analysis.estimate.breaths[rows]
        return {
            "start_s": ("%.3f", breaths.start_s),
            **{n: ("%.3f", _if_asked(getattr(breaths, n), analysis)) for n in _PHASES},
            "reliable": ("%s", reliable[rows]),
            **_clock("start_time", analysis.recording, breaths.start_s),
            "length_s": ("%.3f", breaths.length_s),
        }

    write_columns(path, len(reliable), columns)


def write_pauses(path: Path, analysis: Analysis) -> None:
    """One row a pause."""

    def columns(rows: slice) -> Columns:
        start_s, end_s = analysis.estimate.pauses_s[rows].T
        return {
            "start_s": ("%.3f", start_s),
            "end_s": ("%.3f", end_s),
            "duration_s": ("%.3f", end_s - start_s),
            **_clock("start_time", analysis.recording, start_s),
        }

    write_columns(path, len(analysis.estimate.pauses_s), columns)


def write_reference_breaths(path: Path, analysis: Analysis) -> None:
    """One row for each of the reference's breaths, with ours beside it."""
    table = analysis.reference.matched_breaths(analysis.estimate) if analysis.reference else {}
    for prefix in ("", "ppg_"):
        table[f"{prefix}length_s"] = (
            table[f"{prefix}inspiration_s"] + table[f"{prefix}expiration_s"]
        )
    table |= {f"ppg_{name}": _if_asked(table[f"ppg_{name}"], analysis) for name in _PHASES}

    def columns(rows: slice) -> Columns:
        return {name: ("%s" if x.dtype == bool else "%.3f", x[rows]) for name, x in table.items()}

    write_columns(path, len(table["start_s"]), columns)


def write_columns(path: Path, length: int, columns: Callable[[slice], Columns]) -> None:
    """Write `length` rows, asking `columns` for a block at a time. NaN is an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns(slice(0, 0))) + "\n")
        for first in range(0, length, _BLOCK):
            stop = min(first + _BLOCK, length)
            block = list(columns(slice(first, stop)).values())
            cells: list[object] = [None] * (len(block) * (stop - first))
            for index, (_, values) in enumerate(block):
                cells[index :: len(block)] = values.tolist()
            # One format call for the whole block is several times as fast as one a row.
            text = (",".join(spec for spec, _ in block) + "\n") * (stop - first) % tuple(cells)
            file.write(text.replace(",nan", ","))


def _if_asked(unvalidated: Array, analysis: Analysis) -> Array:
    return unvalidated if analysis.settings.unvalidated else np.full(len(unvalidated), np.nan)


def _clock(name: str, recording: Recording, time_s: Array) -> Columns:
    """An ISO 8601 column of what the recording's clock showed, if it has one."""
    if (start := recording.start_time) is None:
        return {}
    changes = np.reshape(recording.clock_changes, (-1, 2))
    shifts_s, passed = np.cumsum([0, *changes[:, 1]]), changes[:, 0].searchsorted(time_s, "right")
    origin = np.datetime64(start.replace(tzinfo=None), "us") + np.timedelta64(500, "us")
    times = origin + np.rint((time_s + shifts_s[passed]) * 1e6).astype("timedelta64[us]")
    text = np.datetime_as_string(times, unit="ms")
    if (offset := start.utcoffset()) is None:
        return {name: ("%s", text)}
    zones = [
        time(tzinfo=timezone(offset + timedelta(0, s))).isoformat()[8:] for s in shifts_s.tolist()
    ]
    return {name: ("%s", np.char.add(text, np.array(zones)[passed]))}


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
