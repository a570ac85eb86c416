"""The scorecard: what a mean error over steady breathing leaves out."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import butter, sosfilt

from correncoder.dsp.resample import fill_missing, resample_with_gaps
from correncoder.errors import InputWarning
from correncoder.evaluation.breathing import summarise_breathing
from correncoder.evaluation.impostors import IMPOSTORS, lay_impostor
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import Rater, Scores, score_method
from correncoder.recording import Array, Record

SLOW_BPM = 10.0
ALTERED_STEP_S = 10.0
"""Between the windows of an altered record. There are many of those, and a function may be slow."""


def _high_passed(ppg: Array, fs: float) -> Array:
    sections = butter(2, 0.5, "highpass", fs=fs, output="sos")
    return np.where(np.isnan(ppg), np.nan, sosfilt(sections, fill_missing(ppg - np.nanmean(ppg))))


def _sampled_at_25_hz(record: Record) -> Record:
    ppg = resample_with_gaps(record.ppg, record.fs, 25.0)
    axes = record.accel
    if axes is not None:
        axes = np.apply_along_axis(resample_with_gaps, 0, axes, record.fs, 25.0)
    return replace(record, ppg=ppg, fs=25.0, accel=axes)


SENSORS: dict[str, Callable[[Record], Record]] = {
    "as recorded": lambda record: record,
    "upside down": lambda record: replace(record, ppg=-record.ppg),
    "raw counts": lambda record: replace(record, ppg=5e3 * record.ppg + 1e6),
    "sampled at 25 Hz": _sampled_at_25_hz,
    "high-passed": lambda record: replace(record, ppg=_high_passed(record.ppg, record.fs)),
}
CASES = SENSORS | {kind: partial(lay_impostor, kind=kind) for kind in IMPOSTORS}


def altered(records: Iterable[Record], case: str) -> list[Record]:
    """The first PPG channel under one of `CASES`, for each record that has breath marks."""
    return [
        replace(CASES[case](replace(record, ppg_channels=None)), name=f"{record.name} ({case})")
        for record in records
        if record.breath_marks_s and "rated_s" not in record.labels
    ]


def stress_windows(
    records: Iterable[Record], method: str | Rater, window_s: float, **options: Any
) -> pd.DataFrame:
    """The window table of the records under each `case`. One record at a time is in memory."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # a refusal is an answer
        tables = [
            score_method(one, method, window_s, ALTERED_STEP_S, **options).assign(case=case)
            for record in records
            for case in CASES
            if (one := altered([record], case))
        ]
    return pd.concat(tables or [pd.DataFrame(columns=["case"])], ignore_index=True)


def cpu_s_an_hour(record: Record, *arguments: Any, **options: Any) -> float:
    """The CPU time that `score_method` takes for an hour of such a record."""
    began_s = time.process_time()
    score_method([record], *arguments, **options)
    return (time.process_time() - began_s) * 3600 / record.duration_s


def scorecard(scores: Scores, stressed: pd.DataFrame, cpu_s: float) -> dict[str, float]:
    """The figures by their labels, over all data sets. A label's unit is part of it."""
    cases = dict(list(stressed.groupby("case")))
    windows = scores.windows
    card = _figures("changing rate", windows[windows["changing"]], "MAE")
    slow = windows[windows["reference_bpm"] < SLOW_BPM]
    card |= _figures(f"breathing under {SLOW_BPM:g}", slow, "MAE", "% right and reliable")
    paused = summarise_breathing(scores.waveforms.assign(all=0), "all").iloc[0]
    card |= {
        "pauses: % found": 100 * paused["pauses_found"] / (paused["pauses"] or np.nan),
        "pauses: % of windows reliable": 100 * paused["pause_reliable"],
        "pauses: false ones an hour": paused["false_pauses_an_hour"],
    }
    for case in ("as recorded", *IMPOSTORS):
        shares = ("% wrong and reliable", "% right and reliable")
        card |= _figures(case, cases.get(case, windows[:0]), *shares)
    for case in SENSORS:
        card |= _figures(case, cases.get(case, windows[:0]), "MAE")
    return card | {"CPU s for an hour": cpu_s}


def _figures(case: str, windows: pd.DataFrame, *names: str) -> dict[str, float]:
    if not windows["reference_bpm"].count():
        return {f"{case}: {name}": np.nan for name in names}
    found = summarise(windows)
    figures = {
        "MAE": found["mae_bpm"],
        "% right and reliable": 100 * found["right_and_reliable"],
        "% wrong and reliable": 100 * found["wrong_and_reliable"],
    }
    return {f"{case}: {name}": figures[name] for name in names}
