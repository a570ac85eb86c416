"""Scoring a finished sweep again: each fold's model on the patients that it left out."""

import os
import warnings
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from correncoder.errors import (
    DatasetError,
    FileError,
    InputError,
    InputWarning,
    ModelError,
    require_extra,
)
from correncoder.evaluation.comparison import seen_subjects, warn_of_seen, with_reference
from correncoder.evaluation.scoring import WINDOW_S, score_method
from correncoder.recording import Array, Record
from correncoder.training.folds import subjects_of
from correncoder.training.records import load_records
from correncoder.training.run_folder import CODE_DIGEST, RunFolder

if TYPE_CHECKING:
    from correncoder.models.checkpoint import Checkpoint, Trust


def describe_progress(run: RunFolder) -> str:
    """How far a sweep has come."""
    return f"{len(run.finished_folds())} of {len(run.folds)} folds in {run.path} are finished"


def held_out(
    run: RunFolder, records: Sequence[Record] | None = None, trust: "Trust" = None
) -> Iterator[tuple["Checkpoint", list[Record]]]:
    """Each finished fold's model, with the records that it is tested on.

    `records` are the sweep's own by default. Patients whom no fold left out, such as those of
    another data set, are dealt to the finished folds in turn. `trust` is for `load_checkpoint`.
    """
    require_extra("train", "Scoring a sweep", "torch")
    from correncoder.models.checkpoint import load_checkpoint
    from correncoder.models.custom import code_digest

    finished = run.finished_folds()
    if not finished:
        raise FileError(f"{run.path} holds no finished fold: run its training command again.")
    if run.missing_folds():
        message = f"Incomplete sweep: {describe_progress(run)}, and only those are scored."
        warnings.warn(message, InputWarning, stacklevel=2)
    own = records is None
    if records is not None:
        _check_grouping(run, records)
    records = with_reference(load_records(run.config["data"]) if records is None else records)
    present, tested = subjects_of(records), {subject for fold in run.folds for subject in fold}
    if own and (absent := sorted(tested.difference(present))):
        raise DatasetError(
            f"{len(absent)} test patients of {run.path} (such as {absent[0]}) are no longer in "
            "its data: restore them, or name the data to score (--data)."
        )
    others = [subject for subject in present if subject not in tested]
    tests = {f: {*run.folds[f], *others[i :: len(finished)]} for i, f in enumerate(finished)}
    tests = {fold: subjects for fold, subjects in tests.items() if subjects.intersection(present)}
    if not tests:
        raise DatasetError(
            f"No finished fold of {run.path} tests these patients: finish the sweep first."
        )
    for fold, subjects in tests.items():
        checkpoint = load_checkpoint(run.fold_path(fold), trust=trust)
        test = [record for record in records if record.subject in subjects]
        is_edited = run.digests.get(CODE_DIGEST) not in (None, code_digest(checkpoint.network))
        if is_edited and not _repeats_rates(run.fold_path(fold), checkpoint, test):
            raise ModelError(
                f"{checkpoint.network.arguments['_target_']} was edited after {run.path} was "
                "trained, and on these data it doesn't repeat that run's rates: restore the class, "
                "and give your new network another name."
            )
        yield checkpoint, test


def _repeats_rates(folder: Path, checkpoint: "Checkpoint", test: Sequence[Record]) -> bool:
    """Whether a fold still answers as in training. An edit of its loss alone does no harm."""
    stored = pd.read_csv(folder / "rates.csv", dtype={"dataset": str, "record": str})
    found = score_method(test, checkpoint.method, step_s=10, weights=checkpoint.runnable())
    both = found.merge(stored, on=["dataset", "record", "start_s"]).dropna(subset="rate_bpm_x")
    return bool(((both["rate_bpm_x"] - both["rate_bpm_y"]).abs() < 0.01).mean() > 0.95)


def _check_grouping(run: RunFolder, records: Sequence[Record]) -> None:
    """Under another id, a recording of the sweep's own would go to a fold that trained on it."""
    if "folder" not in run.config["data"]["datasets"]:
        return
    if {subject for fold in run.folds for subject in fold} == set(subjects_of(records)):
        return
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            own = load_records(run.config["data"])
    except InputError:  # the folder has moved
        return
    for ours, given in product(own, records):
        if ours.subject != given.subject and _same(ours.ppg, given.ppg):
            raise DatasetError(
                f"{given.name} belongs to another patient than it did in {run.path}: leave --data "
                "out, or give the --patients and --exclude that the training had."
            )


def _same(first: Array, second: Array) -> bool:
    """The starts are compared first, since most pairs differ there."""
    return all(np.array_equal(first[:n], second[:n], equal_nan=True) for n in (100, None))


def score_sweep(
    path: str | os.PathLike[str],
    window_s: float | Sequence[float] = WINDOW_S,
    step_s: float = 1.0,
    *,
    records: Sequence[Record] | None = None,
    trust: "Trust" = None,
    **options: Any,
) -> pd.DataFrame:
    """The window table of a sweep, for one window length or several.

    An incomplete sweep is scored as far as it goes, with an `InputWarning`.

    Args:
        records: Other records than the sweep's own, or its own if they are loaded already.
        trust: The class that checkpoints of your own model may import.
        **options: For `estimate`, such as `context=False` or `readout="bin"`.
    """
    tables, seen = [], []
    for checkpoint, test in held_out(RunFolder.open(path), records, trust):
        seen += seen_subjects(checkpoint.training_subjects, test)
        options["weights"] = checkpoint.runnable()
        for length_s in np.ravel(window_s).tolist():
            tables.append(score_method(test, checkpoint.method, length_s, step_s, **options))
    warn_of_seen(seen)
    return pd.concat(tables, ignore_index=True)
