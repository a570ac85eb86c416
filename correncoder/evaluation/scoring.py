"""The scorer: a method's rates, waveform and breaths beside each record's reference.

A window table has a row a window. Its columns are `dataset`, `record`, `patient`, `start_s`,
`window_s`, `rate_bpm`, `confidence`, `reliable`, `reference_bpm`; `left_out`, where the reference
is unusable; `changing`, where it is far from that of 30 s before; and `activity`, where a data set
labels it. Windows with no reference stay in the table, and the metrics leave them out.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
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
    waveform_r,
)
from correncoder.evaluation.metrics import CONSTANT_BPM
from correncoder.evaluation.reference import changing, rated_row, reference_rate, spoiled
from correncoder.evaluation.reference_channel import like_kind
from correncoder.methods import get_method
from correncoder.methods.pipeline import estimate, signals_for
from correncoder.recording import Array, Record
from correncoder.results import Estimate

WINDOW_S = 30.6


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


def score_record(
    record: Record,
    method: str | None,
    window_s: float = WINDOW_S,
    step_s: float = 1.0,
    **options: Any,
) -> tuple[pd.DataFrame, Estimate | None]:
    """A record's window table and `estimate`. A refused one, such as a flat one, gets no rates."""
    signals = signals_for(method, record)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            found = estimate(**signals, method=method, window_s=window_s, step_s=step_s, **options)
    except SignalError as error:
        warnings.warn(f"{record.name} gets no rates. {error}", InputWarning, stacklevel=2)
        windows = Windows.sliding(record.duration_s, window_s, step_s)
        return window_table(record, windows, np.full(len(windows), np.nan)), None
    windows = Windows(found.start_s, window_s)
    return window_table(record, windows, found.rate_bpm, found.confidence, found.reliable), found


def score_method(
    records: Iterable[Record],
    method: str | None = None,
    window_s: float = WINDOW_S,
    step_s: float = 1.0,
    **options: Any,
) -> pd.DataFrame:
    """Run `estimate`, with `options`, on each record."""
    tables = [score_record(record, method, window_s, step_s, **options)[0] for record in records]
    return pd.concat(tables, ignore_index=True)


def score_constant(
    records: Iterable[Record], window_s: float = WINDOW_S, step_s: float = 1.0
) -> pd.DataFrame:
    """The guess of 15 breaths/min that any method has to beat."""
    tables = []
    for record in records:
        windows = Windows.sliding(record.duration_s, window_s, step_s)
        tables.append(window_table(record, windows, np.full(len(windows), CONSTANT_BPM)))
    return pd.concat(tables, ignore_index=True)


def score_reference_waveform(
    records: Iterable[Record],
    window_s: float = WINDOW_S,
    step_s: float = 1.0,
    readout: str = "refined",
) -> pd.DataFrame:
    """The spectral readout on the measured breathing: what a perfect waveform would score.

    Records with no waveform are passed over, so the table may be empty.
    """
    tables = []
    for record in records:
        if "rate_only" in record.labels:
            tables.append(window_table(record, Windows(np.empty(0), window_s), np.empty(0)))
            continue
        windows = Windows.sliding(record.duration_s, window_s, step_s)
        breathing = resample(fill_missing(record.breathing), record.breathing_fs, NETWORK_FS)
        rate_bpm, _ = fft_rate(windows.frames(breathing, NETWORK_FS), NETWORK_FS, readout)
        tables.append(window_table(record, windows, rate_bpm))
    return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True, eq=False)
class Scores:
    """What one method did on some records.

    Attributes:
        windows: The window table.
        waveforms: A row a record: `dataset`, `record`, `patient`, the figures of `waveform_r`
            and `breath_counts`, `pause_windows` and `pause_windows_reliable`, and whether the
            waveform is of the reference's kind (`like_with_like`).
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
    method: str,
    weights: Any = None,
    window_s: float | Sequence[float] = WINDOW_S,
    step_s: float = 1.0,
    keep_estimates: bool = False,
    **options: Any,
) -> Scores:
    """Rate, waveform and breaths from one `estimate` for each record and window length.

    A record with labelled pauses is run once more, with windows of 10 s.
    """
    weights = remembering(weights)
    tables, rows, estimates = [], [], {}
    for record in records:
        chosen = like_waveform(method, record) | options | {"weights": weights}
        results = [
            score_record(record, method, float(s), step_s, **chosen) for s in np.ravel(window_s)
        ]
        tables += [table for table, _ in results]
        found = results[0][1]
        if keep_estimates and found is not None:
            estimates[record] = found
        waveform, fs = (np.empty(0), 1.0) if found is None else (found.waveform, found.waveform_fs)
        kind = like_kind(record.breathing_kind)
        reliable = _reliable_in_pauses(record, method, chosen)
        rows.append(
            {"dataset": record.dataset, "record": record.name, "patient": record.patient}
            | waveform_r(record, waveform, fs)
            | breath_counts(record, found)
            | {"pause_windows": len(reliable), "pause_windows_reliable": int(reliable.sum())}
            | {"like_with_like": found is None or found.waveform_kind == kind}
        )
    waveforms = pd.DataFrame(rows)
    if waveforms["off_own_rate"].isna().all():  # so a refused record has missed no breaths
        waveforms[["breaths", "off_marks"]] = np.nan
    return Scores(pd.concat(tables, ignore_index=True), waveforms, estimates)


def like_waveform(method: str, record: Record) -> dict[str, Any]:
    """The option that asks for the reference's kind of waveform, if the method draws several."""
    has_kinds = "waveform" in get_method(method).options
    return {"waveform": like_kind(record.breathing_kind)} if has_kinds else {}


def score_settings(
    records: Iterable[Record], method: str, weights: Any, settings: Sequence[Mapping[str, Any]]
) -> list[pd.DataFrame]:
    """A window table for each setting: arguments of `estimate`, with `window_s` among them."""
    weights = remembering(weights)
    rows = [[score_record(r, method, weights=weights, **s)[0] for s in settings] for r in records]
    return [pd.concat(column, ignore_index=True) for column in zip(*rows, strict=True)]


def remembering(model: Any) -> Any:
    """A model in memory that answers a repeated input without running again; a path as it is."""
    if not (hasattr(model, "predict") and is_dataclass(type(model))):
        return model
    asked: list[Array] = []
    answer: Any = None

    def predict(*inputs: Array) -> Any:
        nonlocal answer
        if not (asked and all(map(np.array_equal, asked, inputs))):
            answer = model.predict(*inputs)
            asked[:] = map(np.copy, inputs)
        return answer

    return replace(model, predict=predict)


def _reliable_in_pauses(record: Record, method: str, options: Mapping[str, Any]) -> Array:
    if "pauses_s" not in record.labels:
        return np.empty(0, dtype=bool)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        table, _ = score_record(record, method, PAUSE_WINDOW_S, **options)
    inside = inside_pauses(record, Windows(table["start_s"].to_numpy(), PAUSE_WINDOW_S))
    return table["reliable"].to_numpy()[inside]
