"""A score with its baselines, and several scores side by side."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.errors import DatasetError, InputWarning, SignalError
from correncoder.evaluation.breathing import summarise_breathing
from correncoder.evaluation.metrics import paired_difference, summarise_by
from correncoder.evaluation.scoring import Scores, score, score_constant, score_reference_waveform
from correncoder.files import bundled
from correncoder.methods import METHODS
from correncoder.methods.weights import open_weights
from correncoder.recording import Record

BASELINES = ("constant", "reference waveform")


@dataclass(frozen=True, eq=False)
class Model:
    """What is scored: a method, its weights in memory, and whom they were trained on.

    Attributes:
        network: The class of a user's own network, which `method` merely runs.
    """

    method: str
    weights: Any = None
    training_subjects: Sequence[str] = ()
    network: str = ""

    @classmethod
    def shipped(cls, method: str) -> "Model":
        name = METHODS[method].weights
        return cls.exported(bundled("checkpoints") / name) if name else cls(method)

    @classmethod
    def exported(cls, path: Path) -> "Model":
        about = open_weights(path).metadata
        return cls.described(about, METHODS[about["method"]].load(path))

    @classmethod
    def described(cls, about: Mapping[str, Any], weights: Any) -> "Model":
        """From the metadata that exported models and checkpoints share."""
        network = str(about.get("arguments", {}).get("_target_", ""))
        return cls(about["method"], weights, about["training_subjects"], network)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One method's scores, with its baselines and what may make them misleading.

    Attributes:
        windows: The window table.
        figures: A row for each data set, window length and `estimate`: the method and the
            `BASELINES`. The other columns are those of `summarise` and `summarise_breathing`.
        seen_subjects: Scored patients on whom the weights were trained.
        missing_folds: The unfinished folds of a sweep, whose patients are not scored.
        waveforms: A row a record, as in `Scores`.
        network: As in `Model`.
    """

    method: str
    windows: pd.DataFrame
    figures: pd.DataFrame
    seen_subjects: list[str]
    missing_folds: list[int]
    waveforms: pd.DataFrame
    network: str = ""

    @property
    def name(self) -> str:
        """What its rows in `figures` are called."""
        return self.network or self.method


def evaluate_models(
    parts: Iterable[tuple[Model, Sequence[Record]]],
    windows_s: Sequence[float],
    step_s: float,
    missing_folds: Sequence[int] = (),
    **options: Any,
) -> Evaluation:
    """Score each model on its records, and pool them."""
    windows_s = sorted(set(windows_s))
    scores, seen = [], []
    scored: list[Record] = []
    for model, test in parts:
        _check_accelerometers(model.method, test)
        scores.append(score(test, model.method, model.weights, windows_s, step_s, **options))
        seen += seen_subjects(model.training_subjects, test)
        scored += test
    if windows_s[-1] > (longest_s := max(record.duration_s for record in scored)):
        raise SignalError(
            f"The longest record lasts {longest_s:.1f} s, less than a window of "
            f"{windows_s[-1]:g} s: choose a shorter one (--window)."
        )
    warn_of_seen(seen)
    found = Scores.concatenate(scores)
    _check_given_rates(scored, found.windows)
    own = summarise_by(found.windows).assign(estimate=model.network or model.method)
    rows = [own.merge(summarise_breathing(found.waveforms), on="dataset")]
    baselines = score_baselines(scored, windows_s, step_s, options.get("readout", "refined"))
    rows += [
        summarise_by(table).assign(estimate=name) for name, table in baselines.items() if len(table)
    ]
    figures, missing = _in_order(rows), list(missing_folds)
    return Evaluation(
        model.method, found.windows, figures, seen, missing, found.waveforms, model.network
    )


def score_baselines(
    records: Sequence[Record], windows_s: Sequence[float], step_s: float, readout: str
) -> dict[str, pd.DataFrame]:
    """The window tables of the two rows that stand beside every score."""
    constant, reference = [], []
    for window_s in windows_s:
        fitting = [record for record in records if record.duration_s >= window_s]
        constant.append(score_constant(fitting, window_s, step_s))
        reference.append(score_reference_waveform(fitting, window_s, step_s, readout))
    tables = (pd.concat(parts, ignore_index=True) for parts in (constant, reference))
    return dict(zip(BASELINES, tables, strict=True))


def compare(evaluations: Mapping[str, Evaluation]) -> pd.DataFrame:
    """The figures of several evaluations in one table, whose `estimate` holds their names.

    Each after the first also gets the columns of `paired_difference` from the first.
    """
    first_name, first = next(iter(evaluations.items()))
    rows, baselines = [], []
    for name, found in evaluations.items():
        is_own = found.figures["estimate"] == found.name
        baselines.append(found.figures[~is_own])
        own = found.figures[is_own].assign(estimate=name)
        if found is not first:
            paired = paired_difference(found.windows, first.windows)
            own = own.merge(paired, how="left", on=["dataset", "window_s"])
            if not paired["paired_windows"].sum() == _scored(first) == _scored(found):
                warnings.warn(
                    f"{name} and {first_name} were not scored on the same records, so their "
                    "difference covers only those they share: name the data to score (--data).",
                    InputWarning,
                    stacklevel=2,
                )
        rows.append(own)
    once = pd.concat(baselines).drop_duplicates(["dataset", "window_s", "estimate"])
    return _in_order([*rows, once])


def with_breath_marks(records: Sequence[Record]) -> list[Record]:
    """The records that can be scored; an error if there are none."""
    marked = [record for record in records if record.breath_marks_s or "rated_s" in record.labels]
    if not marked:
        raise DatasetError(
            "None of these records has breath marks, so there is no reference rate: choose "
            "another data set, or check the breathing channel."
        )
    return marked


def seen_subjects(training_subjects: Iterable[str], records: Iterable[Record]) -> list[str]:
    """The patients of `records` whom a model has seen."""
    return sorted({record.subject for record in records} & set(training_subjects))


def warn_of_seen(seen: Sequence[str]) -> None:
    """Say that a score is no test, if the weights have seen anyone."""
    if seen:
        warnings.warn(
            f"The weights were trained on {len(seen)} of these patients (such as {seen[0]}), so "
            "the figures flatter them: score other data, or a cross-validation sweep.",
            InputWarning,
            stacklevel=2,
        )


def _scored(found: Evaluation) -> int:
    return int(found.windows["reference_bpm"].count())


def _in_order(rows: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(rows).sort_values(["dataset", "window_s"], kind="stable", ignore_index=True)


def _check_accelerometers(method: str, records: Sequence[Record]) -> None:
    without = [record.name for record in records if record.accel is None]
    if METHODS[method].needs_accel and without:
        raise DatasetError(
            f"{method} needs an accelerometer, and {len(without)} of these records have none "
            f"(such as {without[0]}): give --data fatigueset or dalia, or a folder of files that "
            "hold its axes beside the PPG and a breathing channel."
        )


def _check_given_rates(records: Sequence[Record], windows: pd.DataFrame) -> None:
    scored = set(windows.loc[windows["reference_bpm"].notna(), "dataset"])
    for record in records:
        if len(record.labels.get("rated_s", ())) and record.dataset not in scored:
            length_s = np.diff(record.labels["rated_s"][0])[0]
            raise DatasetError(
                f"{record.dataset} has reference rates only for windows of {length_s:g} s: "
                f"add --window {length_s:g}."
            )
