"""The tables of Iqbal et al.: the welch method on BIDMC, against the bedside monitor's rate."""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.dsp.filters import within
from correncoder.evaluation.metrics import CONSTANT_BPM
from correncoder.evaluation.scoring import constant, reference_waveform, score_method
from correncoder.methods.calibration import WINDOWS_S, calibrate_window
from correncoder.recording import Array, Record
from studies.store import load_table, markdown, number, save_table

LEFT_OUT = ("bidmc13", "bidmc33")
CALIBRATION_S = 120.0

# The paper's MAE, and the bias and standard deviation of its errors, by window length.
_PAPER_BPM = {32: (3.97, 1.55, 4.91), 64: (3.35, 0.21, 4.56), 90: (3.32, -0.45, 4.47)}


def monitor_rate(record: Record, start_s: Array, window_s: float) -> Array:
    """The mean of the monitor's readings in each window; NaN where it gave none."""
    readings = record.labels["monitor_rate_bpm"]
    rows = within(np.arange(len(readings)), readings, start_s + window_s / 2, window_s / 2)
    return pd.DataFrame(rows).mean(axis=1).to_numpy()


def errors(record: Record, table: pd.DataFrame, skip_missing: bool = False) -> dict[str, float]:
    """One record's errors. A missing rate counts as 15, unless the index is to skip it."""
    window_s = table["window_s"].iloc[0]
    reference_bpm = monitor_rate(record, table["start_s"].to_numpy(), window_s)
    rate_bpm = table["rate_bpm"] if skip_missing else table["rate_bpm"].fillna(CONSTANT_BPM)
    error_bpm = (rate_bpm - reference_bpm).dropna()
    return {
        "window_s": window_s,
        "mae_bpm": error_bpm.abs().mean(),
        "median_ae_bpm": error_bpm.abs().median(),
        "coverage": table["rate_bpm"].notna().mean(),
        "rmse_bpm": np.sqrt((error_bpm**2).mean()),
        "bias_bpm": error_bpm.mean(),
        "windows": len(error_bpm),
    }


def bland_altman(records: pd.DataFrame) -> tuple[float, float]:
    """The bias and standard deviation over all windows, from rows of `errors`."""
    count = records["windows"].sum()
    bias_bpm = (records["bias_bpm"] * records["windows"]).sum() / count
    squares = (records["rmse_bpm"] ** 2 * records["windows"]).sum()
    return bias_bpm, np.sqrt((squares - count * bias_bpm**2) / (count - 1))


def _measure_record(record: Record) -> list[dict[str, object]]:
    found, alone = [], {}
    for window_s in WINDOWS_S:
        one, spacing = [record], (window_s, window_s)
        alone[window_s] = score_method(one, "welch", *spacing, context=False, quality_index=False)
        indexed = score_method(one, "welch", *spacing, context=False)
        found += [
            ("alone", errors(record, alone[window_s])),
            ("alone_index", errors(record, indexed, skip_missing=True)),
            ("constant", errors(record, score_method(one, constant, *spacing))),
            ("reference_waveform", errors(record, score_method(one, reference_waveform, *spacing))),
        ]
    known_bpm = monitor_rate(record, np.zeros(1), CALIBRATION_S)[0]
    stretch = record.ppg[: round(CALIBRATION_S * record.fs)]
    chosen_s = calibrate_window(stretch, record.fs, known_bpm, context=False, quality_index=False)
    for setting, window_s in (("calibrated", chosen_s), ("uncalibrated", 90.0)):
        later = alone[window_s][alone[window_s]["start_s"] >= CALIBRATION_S]
        found.append((setting, errors(record, later)))
    return [{"record": record.name, **figures, "setting": setting} for setting, figures in found]


def measure(results: Path, runs: Path) -> None:
    """Score windows of every length, end to end, on the paper's 51 records."""
    records = [record for record in load_dataset("bidmc") if record.name not in LEFT_OUT]
    rows = [row for record in records for row in _measure_record(record)]
    save_table(results, "welch_monitor", pd.DataFrame(rows))


def _table(results: Path) -> str:
    """Each MAE is the mean over records, as in the paper."""
    settings = dict(list(load_table(results, "welch_monitor").groupby("setting")))

    def mae(records: pd.DataFrame) -> str:
        return number(records["mae_bpm"].mean())

    rows = []
    for window_s, (mae_bpm, *errors_bpm) in _PAPER_BPM.items():
        alone, constant = (
            settings[name][settings[name]["window_s"] == window_s] for name in ("alone", "constant")
        )
        spreads = (f"{bias:.2f} ({sd:.2f})" for bias, sd in (errors_bpm, bland_altman(alone)))
        rows.append([f"{window_s} s", mae_bpm, mae(alone), mae(constant), *spreads])
    oracle = settings["alone_index"].sort_values("mae_bpm").drop_duplicates("record")
    rows.append(["oracle, with index", 2.05, mae(oracle), *"–––"])
    header = ["window", "paper's MAE", "ours", "constant 15", "paper's bias (SD)", "ours"]
    return (
        f"{markdown(header, rows)}\n\nCalibrated on two minutes, the MAE after them is "
        f"{mae(settings['calibrated'])}, against {mae(settings['uncalibrated'])} at 90 s."
    )


TABLES = {"welch": _table}
