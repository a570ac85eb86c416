"""The analysis of a simulated recording, whose true rate is known."""

from pathlib import Path

import numpy as np

from correncoder.dsp.windows import Windows
from correncoder.errors import ConfigError
from correncoder.evaluation.reference import reference_rate
from correncoder.files import atomic_path, check_folder
from correncoder.phrases import align
from correncoder.predict.analysis import Settings
from correncoder.predict.job import predict_one
from correncoder.predict.sources import Input
from correncoder.predict.tables import write_columns
from correncoder.recording import Record
from correncoder.report.summary_text import describe
from correncoder.results import Estimate
from correncoder.simulation import simulate

FILE = "simulated.csv"

_HEADER = ("time_s", "ppg_simulated", "co2_simulated")
_RATES_BPM = (12, 12, 13, 17, 21, 21, 17, 14, 14)
_SENSOR_OFF_S = (352, 376)


def run_demo(out: Path, method: str | None = None) -> str:
    """Write eight simulated minutes to `out`, analyse that file there, and say what was found."""
    settings = Settings(method=method, reference=_HEADER[2])
    settings.check()
    check_folder(out)
    record = simulate(480, 100, _RATES_BPM, irregularity=0.04, noise=0.02, seed=1)
    _write_recording(out / FILE, record)
    analysis, summary = predict_one(Input.of(str(out / FILE)), settings, out)
    return f"{describe(summary)}\n\n{_compare(analysis.estimate, record)}"


def _write_recording(path: Path, record: Record) -> None:
    if path.exists():
        with path.open("rb") as file:
            if file.readline(100).strip() != ",".join(_HEADER).encode():
                raise ConfigError(f"{path} is not the demo's: choose another folder with --out.")
    time_s = np.arange(len(record.ppg)) / record.fs
    sensor_off = (time_s >= _SENSOR_OFF_S[0]) & (time_s < _SENSOR_OFF_S[1])
    signals = (time_s, np.where(sensor_off, np.nan, record.ppg), record.breathing)
    columns = zip(("%.2f", "%.4f", "%.4f"), signals, strict=True)
    with atomic_path(path) as partial:
        write_columns(partial, dict(zip(_HEADER, columns, strict=True)))


def _compare(found: Estimate, record: Record) -> str:
    """The found rate beside the true one, a row a minute."""
    true_bpm = reference_rate(record, Windows(found.start_s, found.window_s))
    rows = [["", "window", "true", "found", ""]]
    for index in np.flatnonzero(np.isclose(found.start_s % 60, 0)):
        window = f"{found.start_s[index]:.0f}-{found.end_s[index]:.0f} s"
        rate = f"{found.rate_bpm[index]:.1f}".replace("nan", "-")
        rows.append(["", window, f"{true_bpm[index]:.1f}", rate, found.reason[index]])
    error_bpm = np.abs(found.rate_bpm - true_bpm)[found.reliable]
    mean = f"{np.nanmean(error_bpm):.2f} breaths/min" if len(error_bpm) else "none is reliable"
    return (
        f"Breaths/min in the simulated recording:\n{align(rows, left=2)}\n"
        f"Mean error over the reliable windows: {mean}.\n"
        "The signal is simulated, so this says nothing about accuracy on people."
    )
