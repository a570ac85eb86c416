"""Who is trained on, validated on and tested. Every split is by patient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from correncoder.errors import ConfigError
from correncoder.recording import Record


@dataclass(frozen=True)
class Split:
    """The records of one training run."""

    train: list[Record]
    validation: list[Record]
    test: list[Record]


def subjects_of(records: Sequence[Record]) -> list[str]:
    """The patients' ids, in order."""
    return sorted({record.subject for record in records})


def make_folds(
    records: Sequence[Record],
    folds: int | str,
    design: Sequence[str] = (),
    left_out: Sequence[str] = (),
) -> list[list[str]]:
    """The test patients of each fold. Records with no labels are never tested.

    Args:
        folds: `loso` leaves out one patient at a time, in order of id, and `dataset` one data
            set at a time. A number deals the patients, in that order, into so many folds.
            `design` is one fold, for trying settings.
        design: The patients whom that fold tests.
        left_out: The data sets that `dataset` leaves out; by default all.
    """
    scored = [r for r in records if r.breath_marks_s or "pauses_only" in r.labels]
    subjects = subjects_of(scored)
    if folds == "design":
        present = [subject for subject in subjects if subject in design]
        if not present:
            raise ConfigError("split.design names none of these patients: list them there by id.")
        return [present]
    if folds == "loso":
        groups = [[subject] for subject in subjects]
    elif folds == "dataset":
        names = sorted({r.dataset for r in scored if not left_out or r.dataset in left_out})
        groups = [subjects_of([r for r in scored if r.dataset == name]) for name in names]
    elif isinstance(folds, int) and 2 <= folds <= len(subjects):
        groups = [subjects[fold::folds] for fold in range(folds)]
    else:
        raise ConfigError(
            f"split.folds must be loso, dataset, design, null or a number from 2 to the "
            f"{len(subjects)} patients, got {folds!r}."
        )
    if len(groups) < 2:
        raise ConfigError(f"split.folds={folds} gives fewer than two folds here: add more data.")
    return groups


def make_split(
    records: Sequence[Record], test_subjects: Sequence[str], validation: float, seed: int
) -> Split:
    """Hold out `test_subjects`, then a share `validation` of each data set's other patients."""
    if not 0 <= validation < 1:
        raise ConfigError(f"split.validation must be at least 0 and under 1, got {validation}.")
    rest = [record for record in records if record.subject not in test_subjects]
    rng = np.random.default_rng(seed)
    held: set[str] = set()
    for name in sorted({record.dataset for record in rest}):
        subjects = subjects_of([r for r in rest if r.dataset == name and r.breath_marks_s])
        count = min(round(validation * len(subjects)), len(subjects) - 1)
        held.update(rng.permutation(subjects)[:count])
    return Split(
        train=[record for record in rest if record.subject not in held],
        validation=[record for record in rest if record.subject in held],
        test=[record for record in records if record.subject in test_subjects],
    )
