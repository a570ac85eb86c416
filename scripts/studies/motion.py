"""The motion method on TROIKA's runners, against their ECG, and on wrists, against a belt."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from correncoder.datasets import load_dataset
from correncoder.dsp import beats, pulses
from correncoder.dsp.conditioning import bandpass
from correncoder.dsp.filters import lowpass
from correncoder.dsp.resample import resample
from correncoder.dsp.spectra import median_ar
from correncoder.dsp.windows import Windows
from correncoder.evaluation.metrics import CONSTANT_BPM
from correncoder.evaluation.scoring import constant, score_method
from correncoder.methods import motion
from correncoder.methods.pipeline import estimate
from correncoder.recording import Array, Record
from studies.store import (
    load_table,
    markdown,
    number,
    pooled,
    save_experiment,
    save_table,
)
from studies.troika import TROIKA_FS, Runner, load_runners

_ECG_FS = 500.0  # at 125 Hz the samples miss the top of the R wave
_QRS_REACH_S = 0.05
_ONSET_WITHIN_S = 0.1
_WINDOW_S = 64.0
_DALIA_WINDOW_S = 32.0  # that of its reference rates
_COMPARED_S = (30.6, 60.6)
_RUNNING_BPM = 30.0  # a constant guess for runners
_PAPER_WHOLE, _PAPER_FIRST_HALF = ("01", "02", "03", "04", "08", "09", "12"), ("05", "07", "10")
_SETTINGS: dict[str, dict[str, Any]] = {
    "motion": {},
    "alone": {"context": False},
    "dealias": {"dealias": True},
}
_BREATHING_ROWS = {
    "motion": "`motion`",
    "alone": "window alone",
    "dealias": "`dealias=True`",
    "constant": "constant 15",
    "running": "constant 30",
}


def ecg_beats(ecg: Array) -> tuple[Array, Array, Array]:
    """The time of each QRS complex, the level of its R peak, and that of its onset.

    The paper's amplitude (section 2.3) is peak minus onset, so the S wave has no part in it.
    """
    fine = resample(ecg, TROIKA_FS, _ECG_FS)
    energy = lowpass(bandpass(fine, _ECG_FS, (15, 45)) ** 2, _ECG_FS, pulses.CUTOFF_HZ)
    envelope = resample(np.sqrt(energy.clip(0)), _ECG_FS, pulses.PULSE_FS)
    times_s = pulses.find_pulses(envelope, upright=True).peak_s
    first, last = [(times_s + side * _QRS_REACH_S) * _ECG_FS for side in (-1, 1)]
    up = np.ones(len(times_s))
    peak, peak_level = pulses.extreme(fine, first, last, up)
    _, onset_level = pulses.extreme(fine, peak - _ONSET_WITHIN_S * _ECG_FS, peak, -up)
    return times_s, peak_level, onset_level


def pulse_errors(runner: Runner) -> dict[str, float]:
    """The error against BPM0 and the share within 5, of each pulse wave and of the ECG's beats."""
    channels, accel = (
        np.array([resample(column, TROIKA_FS, pulses.PULSE_FS) for column in signals.T])
        for signals in (runner.ppg, runner.accel)
    )
    waves = {
        "unfiltered": motion.reconstruct(channels, None),
        "filtered": motion.reconstruct(channels, accel),
        "filtered_fast": motion.reconstruct(channels, accel, pulses.PULSE_FS),
    }
    beats_s = {name: motion.wave_peaks(wave) / pulses.PULSE_FS for name, wave in waves.items()}
    figures: dict[str, float] = {}
    for name, times_s in (beats_s | {"ecg": ecg_beats(runner.ecg)[0]}).items():
        error_bpm = np.abs(beats.pulse_rate(times_s, runner.heart_windows) - runner.heart_rate_bpm)
        figures |= {
            f"{name}_mae_bpm": error_bpm.mean(),
            f"{name}_within_5": np.mean(error_bpm <= 5),
        }
    return figures


def _breathing(runner: Runner) -> pd.DataFrame:
    duration_s = len(runner.ecg) / TROIKA_FS
    windows = Windows.sliding(duration_s, _WINDOW_S, motion.HOP_S)
    times_s, peak_level, onset_level = ecg_beats(runner.ecg)

    def rate_of(*rows: Array) -> Array:
        series = np.array([beats.beat_series(times_s, row, duration_s) for row in rows])
        raw_bpm = median_ar(windows.frames(series, beats.SERIES_FS), beats.SERIES_FS).peak()
        return motion.smooth_rates(windows, raw_bpm, windows)

    ours = partial(estimate, runner.ppg, TROIKA_FS, "motion", accel=runner.accel)
    found = {name: ours(**options) for name, options in _SETTINGS.items()}

    # Read once a beat, the stride shows as a slow wave that has nothing to do with breathing.
    time_s = np.arange(len(runner.accel)) / TROIKA_FS
    stride = [np.interp(times_s, time_s, lowpass(axis, TROIKA_FS, 4.0)) for axis in runner.accel.T]
    return pd.DataFrame(
        {
            "record": runner.name,
            "start_s": windows.start_s,
            **{f"{name}_bpm": result.rate_bpm for name, result in found.items()},
            "reliable": found["motion"].reliable,
            "r_height_bpm": rate_of(peak_level - onset_level),
            "r_level_bpm": rate_of(peak_level),
            "stride_alias_bpm": rate_of(*stride),
        }
    )


def _daily_life(record: Record) -> pd.DataFrame:
    tables = {
        name: score_method([record], "motion", _DALIA_WINDOW_S, _DALIA_WINDOW_S, **options)
        for name, options in _SETTINGS.items()
    }
    windows = tables["motion"][["record", "start_s", "reference_bpm", "reliable"]]
    rates = {f"{name}_bpm": table["rate_bpm"] for name, table in tables.items()}
    return windows.assign(**rates).dropna(subset="reference_bpm")


def measure(results: Path, runs: Path) -> None:
    """Score all runners, and all of DaLiA and FatigueSet."""
    runners, wearers = load_runners(), load_dataset("dalia")
    rows = [{"record": runner.name} | pulse_errors(runner) for runner in runners]
    save_table(results, "motion_pulse", pd.DataFrame(rows))
    save_table(results, "motion_breathing", pd.concat(map(_breathing, runners)))
    save_table(results, "motion_dalia", pd.concat(map(_daily_life, wearers)))
    athletes = load_dataset("fatigueset")
    tables = [score_method(athletes, "motion", window_s) for window_s in _COMPARED_S]
    save_experiment(results, "motion_fatigueset", pd.concat(tables, ignore_index=True))
    tables = [score_method(athletes, constant, window_s) for window_s in _COMPARED_S]
    save_experiment(results, "constant_fatigueset", pd.concat(tables, ignore_index=True))


def _pulse_table(results: Path) -> str:
    mean = load_table(results, "motion_pulse").mean(numeric_only=True)
    return (
        "The pulse rate of TROIKA's runners has an MAE of {unfiltered_mae_bpm:.1f} unfiltered, "
        "{filtered_mae_bpm:.1f} filtered at 25 Hz, and {filtered_fast_mae_bpm:.1f} at 100 Hz."
    ).format_map(mean)


def _breathing_table(results: Path) -> str:
    """On TROIKA, the mean over runners, as in the paper. On DaLiA, the mean over windows."""
    troika, dalia = (
        load_table(results, name).assign(constant_bpm=CONSTANT_BPM, running_bpm=_RUNNING_BPM)
        for name in ("motion_breathing", "motion_dalia")
    )
    record, start_s = troika["record"], troika["start_s"]
    is_early = start_s <= start_s.groupby(record).transform("median")
    chosen = troika[record.isin(_PAPER_WHOLE) | (record.isin(_PAPER_FIRST_HALF) & is_early)]

    def errors(table: pd.DataFrame, name: str, against: str) -> pd.Series:
        return (table[f"{name}_bpm"].fillna(CONSTANT_BPM) - table[f"{against}_bpm"]).abs()

    def by_runner(table: pd.DataFrame, name: str, against: str) -> str:
        return number(errors(table, name, against).groupby(table["record"]).mean().mean())

    def on_troika(name: str) -> list[str]:
        columns = ((troika, "r_height"), (chosen, "r_height"), (troika, "stride_alias"))
        return [by_runner(table, name, against) for table, against in columns]

    rows = [
        [label, *on_troika(name), number(errors(dalia, name, "reference").mean())]
        for name, label in _BREATHING_ROWS.items()
    ]
    rows.append(["the R wave's level", *on_troika("r_level"), "–"])
    shares = [number(table["reliable"].mean(), ".0%") for table in (troika, chosen, dalia)]
    rows.append(["`motion`'s reliable windows", *shares[:2], "–", shares[2]])
    header = ["ECG, 12 runners", "ECG, paper's selection", "stride's alias", "belt, DaLiA"]
    return markdown(["MAE against", *header], rows)


def _fatigueset_table(results: Path) -> str:
    names = ("motion_fatigueset", "constant_fatigueset", "robust_cv")
    ours, guess, robust = (number(pooled(results, n, "fatigueset")["mae_bpm"]) for n in names)
    return (
        f"Against FatigueSet's chest strap, its MAE is {ours}, a constant's {guess}, and that of "
        f"`robust` by folds {robust}."
    )


def _draw(results: Path) -> Figure:
    runners = load_table(results, "motion_breathing").groupby("record")
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    panels = figure.subplots(-(-len(runners) // 4), 4, sharex=True, sharey=True, squeeze=False)
    lines = {
        "motion": ("motion", "#0072b2", "-"),
        "r_height": ("ECG, R minus onset", "black", "-"),
        "r_level": ("ECG, R level", "0.55", "--"),
        "stride_alias": ("stride's alias, from the accelerometer", "#d55e00", ":"),
    }
    for axes, (name, rows) in zip(panels.flat, runners, strict=False):
        for key, (label, colour, style) in lines.items():
            middle_s = rows["start_s"] + _WINDOW_S / 2
            axes.plot(middle_s, rows[f"{key}_bpm"], style, color=colour, label=label)
        axes.set_title(f"Runner {name}", fontsize=10)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("Time (s)")
    figure.supylabel("Rate (per minute)")
    return figure


TABLES = {
    "motion-pulse": _pulse_table,
    "motion-breathing": _breathing_table,
    "motion-fatigueset": _fatigueset_table,
}
FIGURES = {"motion": _draw}
