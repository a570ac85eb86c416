"""A score with its baselines, and several scores side by side."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from correncoder.errors import ConfigError, DatasetError, InputWarning, SignalError
from correncoder.evaluation.breathing import summarise_breathing
from correncoder.evaluation.metrics import per_record, summarise_by
from correncoder.evaluation.paired import SETTING, differences
from correncoder.evaluation.scoring import (
    Rater,
    Scores,
    constant,
    has_rates,
    reference_waveform,
    score,
    score_method,
)
from correncoder.evaluation.stress import cpu_s_an_hour, scorecard, stress_windows
from correncoder.methods import METHODS
from correncoder.recording import Record

BASELINES = ("constant", "reference waveform")


@dataclass(frozen=True, eq=False)
class Model:
    """What is scored: a method, its weights in memory, and whom they were trained on.

    Attributes:
        network: The name of what is the user's own: a network's class, a function or a table.
        is_timed: False for a table, whose work was done elsewhere.
    """

    method: str | Rater
    weights: Any = None
    training_subjects: Sequence[str] = ()
    network: str = ""
    is_timed: bool = True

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
        baselines: Their window tables, by name.
        stress: The scorecard's figures by their labels, if it was asked for.
        context_s: How far past a window the method looks; None for a function or a table.
        remembers: Whether it also carries a state over from the minutes before.
        recipe, seed: Those of a training run. Runs with one recipe differ only in their seed.
    """

    method: str
    windows: pd.DataFrame
    figures: pd.DataFrame
    seen_subjects: list[str]
    missing_folds: list[int]
    waveforms: pd.DataFrame
    network: str = ""
    baselines: dict[str, pd.DataFrame] = field(default_factory=dict)
    stress: dict[str, float] = field(default_factory=dict)
    context_s: float | None = None
    remembers: bool = False
    recipe: str = ""
    seed: int | None = None

    @property
    def name(self) -> str:
        """What its rows in `figures` are called."""
        return self.network or self.method


def evaluate_models(
    parts: Iterable[tuple[Model, Sequence[Record]]],
    windows_s: Sequence[float],
    step_s: float,
    missing_folds: Sequence[int] = (),
    stress: bool = False,
    **options: Any,
) -> Evaluation:
    """Score each model on its records, and pool them."""
    windows_s = sorted(set(windows_s))
    scores, stressed, cpu_s, seen = [], [], [], []
    scored: list[Record] = []
    for model, test in parts:
        _check_accelerometers(model.method, test)
        chosen = _options_for(model, options)
        scores.append(score(test, model.method, window_s=windows_s, step_s=step_s, **chosen))
        if stress:
            stressed.append(stress_windows(test, model.method, windows_s[0], **chosen))
            longest = max(test, key=lambda record: record.duration_s)
            cpu_s.append(cpu_s_an_hour(longest, model.method, windows_s[0], step_s, **chosen))
        seen += seen_subjects(model.training_subjects, test)
        scored += test
    warn_of_seen(seen)
    found = Scores.concatenate(scores)
    _check_windows(scored, found.windows, windows_s[-1])
    baselines = _baselines(scored, windows_s, step_s, options.get("readout", "refined"))
    method, context_s, remembers = model.network, None, False
    if isinstance(model.method, str):
        method, loaded = model.method, METHODS[model.method].load(model.weights)
        context_s = loaded.look_ahead_s if options.get("context", True) else 0
        remembers = bool(context_s and loaded.state_size)
    figures = _figures(found, model.network or method, baselines)
    card = {}
    if stress:
        first = Scores(found.windows[found.windows["window_s"] == windows_s[0]], found.waveforms)
        card = scorecard(first, pd.concat(stressed), min(cpu_s) if model.is_timed else np.nan)
    about = seen, list(missing_folds), found.waveforms, model.network
    return Evaluation(method, found.windows, figures, *about, baselines, card, context_s, remembers)


def _options_for(model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(model.method, str):
        return {"weights": model.weights, **options}
    # These two may be meant for the baseline, or for another target of the same command.
    if unknown := sorted(options.keys() - {"context", "readout"}):
        raise ConfigError(f"{model.network} takes no option {unknown[0]!r}: leave it out.")
    return {}


def _baselines(
    records: Sequence[Record], windows_s: Sequence[float], step_s: float, readout: str
) -> dict[str, pd.DataFrame]:
    """The window tables of those of the `BASELINES` that these records allow."""
    raters: list[Rater] = [constant, partial(reference_waveform, readout=readout)]
    tables = {
        name: pd.concat([score_method(records, rater, s, step_s) for s in windows_s])
        for name, rater in zip(BASELINES, raters, strict=True)
    }
    return {name: table for name, table in tables.items() if table["reference_bpm"].count()}


def _figures(found: Scores, name: str, baselines: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A data set that has only pauses gets a row with no rates."""
    own = summarise_breathing(found.waveforms)
    if found.windows["reference_bpm"].count() or not own["pause_windows"].any():
        own = summarise_by(found.windows).merge(own, how="outer", on="dataset")
    else:
        own.insert(1, "window_s", np.nan)
    rows = [summarise_by(table).assign(estimate=label) for label, table in baselines.items()]
    return _in_order([own.assign(estimate=name), *rows])


def compare(evaluations: Mapping[str, Evaluation]) -> pd.DataFrame:
    """The figures of several evaluations in one table, whose `estimate` holds their names.

    Each after the first also gets the columns of `paired.differences` from the first.
    """
    first_name, first = next(iter(evaluations.items()))
    paired = differences({name: per_record(found.windows) for name, found in evaluations.items()})
    rows, baselines = [], []
    for name, found in evaluations.items():
        is_own = found.figures["estimate"] == found.name
        baselines.append(found.figures[~is_own])
        own = found.figures[is_own].assign(estimate=name)
        if name != first_name:
            own = own.merge(paired, how="left", on=["estimate", *SETTING])
            if not own["paired_windows"].sum() == _scored(first) == _scored(found):
                warnings.warn(
                    f"{name} and {first_name} were not scored on the same records, so their "
                    "difference covers only those they share: name the data to score (--data).",
                    InputWarning,
                    stacklevel=2,
                )
        rows.append(own)
    return _in_order([*rows, pd.concat(baselines).drop_duplicates([*SETTING, "estimate"])])


def with_reference(records: Sequence[Record]) -> list[Record]:
    """The records that have reference rates or labelled pauses; an error if there are none."""
    marked = [record for record in records if has_rates(record) or "pauses_s" in record.labels]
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
    return pd.concat(rows).sort_values(SETTING, kind="stable", ignore_index=True)


def _check_accelerometers(method: str | Rater, records: Sequence[Record]) -> None:
    without = [record.name for record in records if record.accel is None]
    if isinstance(method, str) and METHODS[method].needs_accel and without:
        raise DatasetError(
            f"{method} needs an accelerometer, and {len(without)} of these records have none "
            f"(such as {without[0]}): give --data fatigueset or dalia, or a folder of files that "
            "hold its axes beside the PPG and a breathing channel."
        )


def _check_windows(records: Sequence[Record], windows: pd.DataFrame, window_s: float) -> None:
    if window_s > (longest_s := max(record.duration_s for record in records)):
        raise SignalError(
            f"The longest record lasts {longest_s:.1f} s, less than a window of "
            f"{window_s:g} s: choose a shorter one (--window)."
        )
    scored = set(windows.loc[windows["reference_bpm"].notna(), "dataset"])
    for record in records:
        if len(record.labels.get("rated_s", ())) and record.dataset not in scored:
            length_s = np.diff(record.labels["rated_s"][0])[0]
            raise DatasetError(
                f"{record.dataset} has reference rates only for windows of {length_s:g} s: "
                f"add --window {length_s:g}."
            )
