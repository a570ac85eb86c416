"""NeuroKit2 and HeartPy, the packages that a user would otherwise reach for."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from correncoder.dsp.resample import fill_missing, resample
from correncoder.dsp.windows import Windows
from correncoder.errors import require_extra
from correncoder.evaluation.breathing import waveform_r
from correncoder.evaluation.scoring import WINDOW_S, Scores, window_table
from correncoder.recording import Array, Record

PEER_FS = 120.0
"""Both peers get the signal at this rate."""

HEARTPY_STEP_S = 10.0
"""HeartPy fits every window anew, so it is scored on every tenth."""


def neurokit2_breathing(ppg: Array, fs: float) -> tuple[Array, Array]:
    """NeuroKit2's waveform and rate, in breaths/min, at each sample of a finite, upright PPG."""
    require_extra("benchmark", "The comparison with NeuroKit2", "neurokit2")
    with warnings.catch_warnings(action="ignore"):
        import neurokit2 as nk

        peaks = nk.ppg_findpeaks(nk.ppg_clean(ppg, sampling_rate=fs), sampling_rate=fs)["PPG_Peaks"]
        pulse_bpm = nk.signal_rate(peaks, sampling_rate=fs, desired_length=len(ppg))
        waveform = np.asarray(nk.ecg_rsp(pulse_bpm, sampling_rate=fs))
        return waveform, np.asarray(nk.rsp_rate(waveform, sampling_rate=fs))


def neurokit2_rate(ppg: Array, fs: float) -> Array:
    """The rate alone, which the benchmark times."""
    return neurokit2_breathing(ppg, fs)[1]


def heartpy_rate(ppg: Array, fs: float, filtered: bool = True) -> float:
    """HeartPy's one breathing rate for a finite, upright PPG; NaN where it gives up."""
    require_extra("benchmark", "The comparison with HeartPy", "heartpy")
    with warnings.catch_warnings(action="ignore"):
        import heartpy as hp

        if filtered:
            ppg = hp.filter_signal(ppg, [0.7, 3.5], fs, order=3, filtertype="bandpass")
        try:
            _, measures = hp.process(hp.scale_data(ppg), fs)
        except hp.exceptions.BadSignalWarning:
            return float("nan")
    return 60 * float(measures["breathingrate"])


def score_neurokit2(records: Iterable[Record]) -> Scores:
    """NeuroKit2 runs on each whole record, and a window gets its mean rate."""
    tables, rows = [], []
    for record in records:
        windows = Windows.sliding(record.duration_s, WINDOW_S)
        waveform, rate_bpm = neurokit2_breathing(_resampled(record), PEER_FS)
        tables.append(window_table(record, windows, windows.mean(rate_bpm, PEER_FS)))
        found = waveform_r(record, waveform, PEER_FS)
        rows.append({"dataset": record.dataset, "record": record.name} | found)
    return Scores(pd.concat(tables, ignore_index=True), pd.DataFrame(rows))


def score_heartpy(records: Iterable[Record], filtered: bool = True) -> pd.DataFrame:
    """A window table: HeartPy runs on each window."""
    tables = []
    for record in records:
        windows = Windows.sliding(record.duration_s, WINDOW_S, HEARTPY_STEP_S)
        frames = windows.frames(_resampled(record), PEER_FS)
        rate_bpm = [heartpy_rate(frame, PEER_FS, filtered) for frame in frames]
        tables.append(window_table(record, windows, np.array(rate_bpm)))
    return pd.concat(tables, ignore_index=True)


def _resampled(record: Record) -> Array:
    return resample(fill_missing(record.ppg), record.fs, PEER_FS)
