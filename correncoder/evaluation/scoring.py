"""Window tables: an estimate beside the reference, one row a window.

Their columns are `dataset`, `record`, `patient`, `start_s`, `window_s`, `rate_bpm`,
`confidence`, `reliable`, `reference_bpm` and `left_out`, which says that the reference is unusable;
and `activity`, where a data set labels it. Windows with no reference stay in the table, and the
metrics leave them out.
"""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from correncoder.dsp.readout import fft_rate
from correncoder.dsp.resample import fill_missing, resample
from correncoder.dsp.segments import NETWORK_FS
from correncoder.dsp.windows import Windows
from correncoder.errors import InputWarning, SignalError
from correncoder.evaluation.metrics import CONSTANT_BPM
from correncoder.evaluation.reference import rated_row, reference_rate, spoiled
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
