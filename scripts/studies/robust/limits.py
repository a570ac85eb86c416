"""Where a pulse can mislead: a very slow one, and breathing too fast for it."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.errors import InputWarning
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import Scores, score_method
from correncoder.recording import Record
from correncoder.simulation import simulate
from studies.robust.common import folds
from studies.store import figure_table, figures_by, save_table

_SLOW_BPM = (28, 36)
_FASTEST_SLOWED_BPM = 80  # a faster pulse, slowed so far, would take the breathing out of range
_LOWEST_RATE_BPM = 4
_REPEATS = 20
_CASES = (
    "pulse of 28 to 36, real recordings slowed down",
    "pulse of 28 to 36, simulated",
    "breathing above half the pulse, simulated",
)


def slowed(record: Record, factor: float) -> Record:
    """The record played at `factor` times its speed."""
    return replace(
        record,
        fs=record.fs * factor,
        breathing_fs=record.breathing_fs * factor,
        breath_marks_s=tuple(marks_s / factor for marks_s in record.breath_marks_s),
        labels={"unusable_s": record.labels.get("unusable_s", np.empty((0, 2))) / factor},
    )


def _simulated(seed: int, heart_bpm: tuple[float, float], share: tuple[float, float]) -> Record:
    """Its breathing rate is a share of its heart rate."""
    rng = np.random.default_rng([2, seed])
    pulse_bpm = rng.uniform(*heart_bpm)
    rate_bpm = pulse_bpm * rng.uniform(*share)
    record = simulate(180, 50, rate_bpm, heart_rate_bpm=pulse_bpm, noise=0.03, seed=seed)
    return replace(record, name=str(seed), patient=str(seed))


def _rated(records: Iterable[Record], model: Any = None) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # a refusal is fine
        return score_method(records, "robust", step_s=4, weights=model)


def _misleading(sweep: Path, scores: Scores) -> list[pd.DataFrame]:
    """A window table for each of `_CASES`."""
    found, rng = scores.estimates, np.random.default_rng(0)
    usual_bpm = {record: np.nanmedian(found[record].pulse_bpm) for record in found}
    calm = [record for record in found if usual_bpm[record] < _FASTEST_SLOWED_BPM][::3]
    slow = [slowed(record, rng.uniform(*_SLOW_BPM) / usual_bpm[record]) for record in calm]
    real = pd.concat([_rated(test, model) for model, test in folds(sweep, slow)])
    return [
        real[real["reference_bpm"] >= _LOWEST_RATE_BPM],
        _rated(_simulated(seed, _SLOW_BPM, (0.2, 0.45)) for seed in range(_REPEATS)),
        _rated(_simulated(seed, (55, 80), (0.55, 0.8)) for seed in range(_REPEATS)),
    ]


def measure(results: Path, sweep: Path, scores: Scores) -> None:
    """`scores` are those of the folds, with their estimates."""
    tables = zip(_CASES, _misleading(sweep, scores), strict=True)
    rows = [{"case": case} | summarise(table) for case, table in tables]
    save_table(results, "robust_limits", pd.DataFrame(rows))


def _table(results: Path) -> str:
    columns = {
        "windows": ("windows", ",.0f"),
        "MAE": ("mae_bpm", ".2f"),
        "reliable": ("reliable_coverage", ".0%"),
        "wrong and reliable": ("wrong_and_reliable", ".1%"),
    }
    found = figures_by(results, "robust_limits", "case")
    return figure_table("", {case: found[case] for case in _CASES}, columns)


TABLES = {"robust-limits": _table}
