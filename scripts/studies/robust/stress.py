"""Changed sensors, signals with no breathing, and steps in rate."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import butter, resample_poly, sosfilt

from correncoder.errors import InputError, InputWarning
from correncoder.evaluation.metrics import summarise_by
from correncoder.evaluation.scoring import score_method
from correncoder.methods.pipeline import estimate
from correncoder.recording import Array, Record
from correncoder.simulation import simulate
from studies.robust.common import SCORED, folds
from studies.store import load_table, markdown, save_table

_FS, _DURATION_S, _REPEATS = 50.0, 240, 20
_STEPS_BPM = ((12, 24), (24, 12), (15, 6), (20, 40))


def _sampled_at(fs: float) -> Callable[[Record], Record]:
    def change(record: Record) -> Record:
        ratio = Fraction(fs / record.fs).limit_denominator(100)
        ppg = resample_poly(
            record.ppg - record.ppg.mean(), *ratio.as_integer_ratio(), padtype="edge"
        )
        return replace(record, ppg=ppg, fs=fs)

    return change


def _high_passed(record: Record) -> Record:
    """As from a device that filters the baseline away, and whose pulses point down."""
    sections = butter(2, 0.5, "highpass", fs=record.fs, output="sos")
    return replace(record, ppg=-sosfilt(sections, record.ppg - record.ppg[0]))


_CHANGES: dict[str, Callable[[Record], Record]] = {
    "as recorded": lambda record: record,
    "upside down": lambda record: replace(record, ppg=-record.ppg),
    "gain 5,000 and offset 10⁶": lambda record: replace(record, ppg=5e3 * record.ppg + 1e6),
    "sampled at 25 Hz": _sampled_at(25.0),
    "sampled at 1000 Hz": _sampled_at(1000.0),
    "upside down and high-passed at 0.5 Hz": _high_passed,
}


def _breathless_pulse(seed: int, mayer: float = 0.0) -> Array:
    """Simulated, at 50 Hz."""
    rng = np.random.default_rng([1, seed])
    return simulate(
        _DURATION_S,
        _FS,
        heart_rate_bpm=rng.uniform(50, 130),
        amplitude_modulation=0,
        baseline_modulation=0,
        frequency_modulation=0,
        mayer=mayer,
        noise=rng.uniform(0, 0.05),
        heart_irregularity=rng.uniform(0, 0.02),
        seed=seed,
    ).ppg


def _empty_signals(seed: int) -> Iterator[tuple[str, Array]]:
    rng, time_s = np.random.default_rng(seed), np.arange(_DURATION_S * _FS) / _FS
    yield "white noise", rng.standard_normal(len(time_s))
    yield "random walk", rng.standard_normal(len(time_s)).cumsum()
    yield "pure sine, 4 to 35 a minute", np.sin(2 * np.pi * rng.uniform(4, 35) / 60 * time_s)
    yield "ramp", rng.normal() * time_s + rng.normal()
    yield "flat line", np.full(len(time_s), rng.normal())
    yield "pulse with no breathing", _breathless_pulse(seed)
    for mayer in (0.03, 0.1):
        yield f"the same, Mayer waves of {mayer:.0%}", _breathless_pulse(seed, mayer)


def _reliable_share(ppg: Array) -> tuple[float, float]:
    """The shares of windows that are reliable, and that have a rate; 0 if the signal is refused."""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            found = estimate(ppg, _FS)
    except InputError:
        return 0.0, 0.0
    return float(found.reliable.mean()), float(np.isfinite(found.rate_bpm).mean())


def _step(before_bpm: float, after_bpm: float, window_s: float, seed: int) -> dict[str, float]:
    """Seconds from a step to the end of the first window that has come so far."""
    plan_bpm = np.repeat([before_bpm, after_bpm], 500)
    heart_bpm = max(72, 2.6 * plan_bpm.max())
    record = simulate(_DURATION_S, _FS, plan_bpm, heart_rate_bpm=heart_bpm, noise=0.03, seed=seed)
    found = estimate(record.ppg, _FS, "robust", window_s)
    way, since_s = (found.rate_bpm - before_bpm) / (after_bpm - before_bpm), found.end_s - 120
    return {f"to_{p}_s": np.min(since_s[way >= p / 100], initial=np.inf) for p in (50, 90)}


def measure(results: Path, sweep: Path, records: list[Record]) -> None:
    changed = []
    for name, change in _CHANGES.items():
        tables = [
            score_method(map(change, test), "robust", step_s=4, weights=model)
            for model, test in folds(sweep, records[::4])
        ]
        changed.append(summarise_by(pd.concat(tables, ignore_index=True)).assign(change=name))
    save_table(results, "robust_sensors", pd.concat(changed))
    rows = [(n, *_reliable_share(ppg)) for s in range(_REPEATS) for n, ppg in _empty_signals(s)]
    empty = pd.DataFrame(rows, columns=["signal", "reliable", "answered"])
    save_table(
        results, "robust_no_breathing", empty.groupby("signal", sort=False).mean().reset_index()
    )
    steps = pd.DataFrame(
        {"step": f"{a} to {b}", "window_s": window_s} | _step(a, b, window_s, seed)
        for a, b in _STEPS_BPM
        for window_s in (10, 30.6)
        for seed in range(9)
    )
    medians = steps.groupby(["step", "window_s"], sort=False).median()
    save_table(results, "robust_steps", medians.reset_index())


def _sensors(results: Path) -> str:
    mae = load_table(results, "robust_sensors").set_index(["change", "dataset"])["mae_bpm"]
    rows = [[change, *(f"{mae[change, name]:.2f}" for name in SCORED)] for change in _CHANGES]
    return markdown(["MAE", *SCORED.values()], rows)


def _no_breathing(results: Path) -> str:
    worst = load_table(results, "robust_no_breathing")["reliable"].max()
    return f"In the worst of these cases, {worst:.1%} of the windows are reliable."


def _steps(results: Path) -> str:
    rows = [
        [step, *(f"{row.to_50_s:.0f} s, {row.to_90_s:.0f} s" for row in group.itertuples())]
        for step, group in load_table(results, "robust_steps").groupby("step", sort=False)
    ]
    return markdown(["step (breaths/min)", "10 s window", "30.6 s window"], rows)


TABLES = {"robust-sensors": _sensors, "robust-no-breathing": _no_breathing, "robust-steps": _steps}
