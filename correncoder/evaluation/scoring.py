"""The scorer: a method's rates, waveform and breaths beside each record's reference.

A window table has a row a window. Its columns are `dataset`, `record`, `patient`, `start_s`,
`window_s`, `rate_bpm`, `confidence`, `reliable`, `reference_bpm`; `left_out`, where the reference
is unusable; `changing`, where it is far from that of 30 s before; and `activity`, where a data set
labels it. Windows with no reference stay in the table, and the metrics leave them out.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from correncoder.dsp.readout import fft_rate
from correncoder.dsp.resample import fill_missing, resample
from correncoder.dsp.segments import NETWORK_FS
from correncoder.dsp.windows import Windows
from correncoder.errors import InputWarning, SignalError
from correncoder.evaluation.breathing import (
    PAUSE_WINDOW_S,
    breath_counts,
    inside_pauses,
    pause_counts,
    waveform_r,
)
from correncoder.evaluation.metrics import CONSTANT_BPM
from correncoder.evaluation.reference import changing, rated_row, reference_rate, spoiled
from correncoder.evaluation.reference_channel import like_kind
from correncoder.methods import get_method
from correncoder.methods.pipeline import estimate
from correncoder.recording import Array, Record
from correncoder.results import Estimate

WINDOW_S = 30.6

Rater = Callable[[Record, Windows], pd.DataFrame]
"""What gives a record's window table, and no more: a baseline, or a user's function or table."""


def window_table(
    record: Record,
    windows: Windows,
    rate_bpm: Array,
    confidence: Array | None = None,
    reliable: Array | None = None,
) -> pd.DataFrame:
    """One record's rates. Without `reliable`, every window with a rate counts as reliable."""
    given = "rated_s" in record.labels
    table = pd.DataFrame(
        {
            "dataset": record.dataset,
            "record": record.name,
            "patient": record.patient,
            "start_s": windows.start_s,
            "window_s": windows.length_s,
            "rate_bpm": rate_bpm,
            "confidence": np.nan if confidence is None else confidence,
            "reliable": np.isfinite(rate_bpm) if reliable is None else reliable,
            "reference_bpm": reference_rate(record, windows),
            "left_out": False if given else spoiled(record, windows),
            "changing": changing(record, windows),
        }
    )
    if given and "activity" in record.labels:
        table["activity"] = np.append(record.labels["activity"], "")[rated_row(record, windows)]
    return table


def constant(record: Record, windows: Windows) -> pd.DataFrame:
    """The guess of 15 breaths/min that any method has to beat."""
    return window_table(record, windows, np.full(len(windows), CONSTANT_BPM))


def reference_waveform(record: Record, windows: Windows, readout: str = "refined") -> pd.DataFrame:
    """The spectral readout on the measured breathing: what a perfect waveform would score."""
    if "rate_only" in record.labels or not len(windows):
        return no_windows(record, windows.length_s)
    breathing = resample(fill_missing(record.breathing), record.breathing_fs, NETWORK_FS)
    rate_bpm, _ = fft_rate(windows.frames(breathing, NETWORK_FS), NETWORK_FS, readout)
    return window_table(record, windows, rate_bpm)


def no_windows(record: Record, window_s: float) -> pd.DataFrame:
    """The window table of a record that is passed over."""
    return window_table(record, Windows(np.empty(0), window_s), np.empty(0))


def score_record(
    record: Record,
    method: str | Rater,
    window_s: float = WINDOW_S,
    step_s: float = 1.0,
    weights: Any = None,
    **options: Any,
) -> tuple[pd.DataFrame, Estimate | None]:
    """A record's window table and `estimate`. A refused one, such as a flat one, gets no rates."""
    if callable(method):
        return method(record, Windows.sliding(record.duration_s, window_s, step_s), **options), None
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            found = estimate(record, None, method, window_s, step_s, weights=weights, **options)
    except SignalError as error:
        warnings.warn(f"{record.name} gets no rates. {error}", InputWarning, stacklevel=2)
        windows = Windows.sliding(record.duration_s, window_s, step_s)
        return window_table(record, windows, np.full(len(windows), np.nan)), None
    windows = Windows(found.start_s, window_s)
    return window_table(record, windows, found.rate_bpm, found.confidence, found.reliable), found


def score_method(
    records: Iterable[Record],
    method: str | Rater,
    window_s: float = WINDOW_S,
    step_s: float = 1.0,
    **options: Any,
) -> pd.DataFrame:
    """The window table alone, which is cheaper than all that `score` gives."""
    tables = [score_record(record, method, window_s, step_s, **options)[0] for record in records]
    return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True, eq=False)
class Scores:
    """What one method did on some records.

    Attributes:
        windows: The window table.
        waveforms: A row a record: `dataset`, `record`, `patient`, `pause_windows` and
            `pause_windows_reliable`, the figures of `waveform_r`, `breath_counts` and
            `pause_counts`, and whether the waveform is of the reference's kind (`like_with_like`).
        estimates: Each record's, at the first window length, if `score` was asked to keep them.
    """

    windows: pd.DataFrame
    waveforms: pd.DataFrame
    estimates: dict[Record, Estimate] = field(default_factory=dict)

    @classmethod
    def concatenate(cls, parts: Sequence["Scores"]) -> "Scores":
        """Join the scores of different records, such as those of a sweep's folds."""
        return cls(
            pd.concat([part.windows for part in parts], ignore_index=True),
            pd.concat([part.waveforms for part in parts], ignore_index=True),
            {record: found for part in parts for record, found in part.estimates.items()},
        )

    def of(self, records: Sequence[Record]) -> "Scores":
        """The scores of some of the records."""
        names = pd.DataFrame([(r.dataset, r.name) for r in records], columns=["dataset", "record"])
        estimates = {r: self.estimates[r] for r in records if r in self.estimates}
        return Scores(self.windows.merge(names), self.waveforms.merge(names), estimates)


def score(
    records: Iterable[Record],
    method: str | Rater,
    weights: Any = None,
    window_s: float | Sequence[float] = WINDOW_S,
    step_s: float = 1.0,
    keep_estimates: bool = False,
    **options: Any,
) -> Scores:
    """Rate, waveform, breaths and pauses from one run for each record and window length.

    A record with labelled pauses is run once more, with windows of 10 s. If it has no other
    reference, that is its only run.
    """
    tables, rows, estimates = [], [], {}
    lengths_s = [float(s) for s in np.ravel(window_s)]
    for record in records:
        chosen = {"weights": weights} | like_waveform(method, record) | options
        paused, found = no_windows(record, PAUSE_WINDOW_S), None
        if "pauses_s" in record.labels:
            paused, found = score_record(record, method, PAUSE_WINDOW_S, **chosen)
        inside = inside_pauses(record, Windows(paused["start_s"].to_numpy(), PAUSE_WINDOW_S))
        row = {
            "dataset": record.dataset,
            "record": record.name,
            "patient": record.patient,
            "pause_windows": inside.sum(),
            "pause_windows_reliable": paused["reliable"][inside].sum(),
        }
        if has_rates(record):
            runs = [score_record(record, method, s, step_s, **chosen) for s in lengths_s]
            tables += [table for table, _ in runs]
            found = runs[0][1]
        else:
            tables.append(paused[:0])
        if keep_estimates and found is not None:
            estimates[record] = found
        rows.append(row if callable(method) else row | _beyond_rates(record, found))
    waveforms = pd.DataFrame(rows)
    if "off_own_rate" in waveforms and waveforms["off_own_rate"].isna().all():
        # The method finds no breaths at all, so a refused record has missed none.
        waveforms[["breaths", "off_marks"]] = np.nan
    return Scores(pd.concat(tables, ignore_index=True), waveforms, estimates)


def _beyond_rates(record: Record, found: Estimate | None) -> dict[str, Any]:
    figures = pause_counts(record, np.empty((0, 2)) if found is None else found.pauses_s)
    if not has_rates(record):
        return figures
    if found is not None and np.isnan(found.waveform).all() and np.isfinite(found.rate_bpm).any():
        return figures  # a network that gives only a rate
    waveform, fs = (np.empty(0), 1.0) if found is None else (found.waveform, found.waveform_fs)
    is_like = found is None or found.waveform_kind == like_kind(record.breathing_kind)
    figures |= {"like_with_like": is_like}
    return waveform_r(record, waveform, fs) | breath_counts(record, found) | figures


def has_rates(record: Record) -> bool:
    """Whether there is a reference for the record's rate."""
    return bool(record.breath_marks_s) or "rated_s" in record.labels


def like_waveform(method: str | Rater, record: Record) -> dict[str, Any]:
    """The option that asks for the reference's kind of waveform, if the method draws several."""
    has_kinds = isinstance(method, str) and "waveform" in get_method(method).options
    return {"waveform": like_kind(record.breathing_kind)} if has_kinds else {}
