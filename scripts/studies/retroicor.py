"""fMRI regressors from the PPG against those from the scanner's belt, on ds000210 by folds."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import hilbert

from correncoder import estimate
from correncoder.datasets import load_dataset
from correncoder.dsp.filters import lowpass
from correncoder.dsp.resample import fill_missing, resample_with_gaps
from correncoder.predict.retroicor import TERMS, breathing_phase, regressors
from correncoder.recording import Array, Record
from correncoder.training.held_out import held_out
from correncoder.training.run_folder import RunFolder
from studies.store import load_table, markdown, number, save_table

_NAME = "retroicor"
_TITLES = dict(zip(TERMS, ("cos φ", "sin φ", "cos 2φ", "sin 2φ"), strict=True))
_TITLES |= {"rv": "RV", "rvt": "RVT"}
_RV_WINDOW_S = 6


def measure(results: Path, runs: Path) -> None:
    """One row a run, by the fold that left its person out."""
    folds = held_out(RunFolder.open(runs / "robust_cv"), load_dataset("ds000210"))
    rows = [correlate(record, model.runnable()) for model, test in folds for record in test]
    save_table(results, _NAME, pd.DataFrame(rows).sort_values("record"))


def correlate(record: Record, weights: Any = None) -> dict[str, object]:
    """Pearson's r of each regressor, once a second over the whole run, with no shift."""
    found = estimate(record.ppg, record.fs, "robust", weights=weights, waveform="volume")
    fs, time_s = found.waveform_fs, np.arange(0.5, record.duration_s - 0.5)
    belt = resample_with_gaps(record.breathing, record.breathing_fs, fs)
    ours, theirs = (_regressors(volume, fs, time_s) for volume in (found.waveform, belt))
    ours.loc[~found.reliable_at(time_s), list(TERMS)] = 0  # as `predict` writes them
    return {"record": record.name, **ours.corrwith(theirs)}


def _regressors(volume: Array, fs: float, time_s: Array) -> pd.DataFrame:
    """RV is a moving standard deviation, and RVT the analytic signal's depth times its rate."""
    smooth = lowpass(fill_missing(volume.astype(np.float64)), fs, 0.75)
    analytic = hilbert(smooth - lowpass(smooth, fs, 0.05))
    rate = np.gradient(np.unwrap(np.angle(analytic))).clip(0)
    slow = {
        "rv": pd.Series(volume).rolling(round(_RV_WINDOW_S * fs), center=True).std(),
        "rvt": lowpass(np.abs(analytic), fs, 0.2) * lowpass(rate, fs, 0.2),
    }
    at_times = {name: np.interp(time_s * fs, np.arange(len(x)), x) for name, x in slow.items()}
    return pd.DataFrame(regressors(breathing_phase(volume, fs), fs, time_s) | at_times)


def _table(results: Path) -> str:
    is_measured = (results / f"{_NAME}.csv").is_file()
    medians = load_table(results, _NAME)[list(_TITLES)].median() if is_measured else {}
    return markdown(list(_TITLES.values()), [[number(medians.get(key, np.nan)) for key in _TITLES]])


TABLES = {"retroicor": _table}
