"""What the parts of the study share."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from correncoder.datasets import load_dataset
from correncoder.errors import FileError
from correncoder.evaluation.scoring import Scores, score
from correncoder.methods import robust
from correncoder.recording import Record
from correncoder.training.run_folder import RunFolder
from studies.provenance import ROOT

SCORED = {"capnobase": "CapnoBase", "bidmc": "BIDMC", "marsh": "MARSH", "ds000210": "ds000210"}
WRISTS = {"affectiveroad": "AffectiveROAD", "fatigueset": "FatigueSet"}
RELEASES = ("0.3.0", "0.2.0", "0.1.0")

_loaded = cache(load_dataset)


def records_of(*datasets: str) -> list[Record]:
    """Each data set is read once, however many studies run."""
    return [record for name in datasets for record in _loaded(name)]


def released(version: str) -> Any:
    """The weights of `robust` that an earlier version shipped."""
    return robust.load(ROOT / "checkpoints" / "earlier" / f"robust-{version}.onnx")


@cache
def exported(checkpoint: Path) -> Any:
    """A checkpoint as users run it: through its ONNX graph."""
    from correncoder.models.checkpoint import load_checkpoint
    from correncoder.models.export import export

    with TemporaryDirectory() as folder:
        export(load_checkpoint(checkpoint), Path(folder) / "model.onnx")
        return robust.load(Path(folder) / "model.onnx")


def finished(sweep: Path) -> RunFolder:
    """A sweep that has all its folds, since a published figure must cover everyone."""
    if not sweep.is_dir() or RunFolder.open(sweep).missing_folds():
        raise FileError(f"There is no finished sweep in {sweep}: train it, or give --runs.")
    return RunFolder.open(sweep)


def folds(sweep: Path, records: list[Record]) -> Iterator[tuple[Any, list[Record]]]:
    """Each fold's model, and those of `records` that it left out."""
    run = finished(sweep)
    for fold, subjects in enumerate(run.folds):
        if test := [record for record in records if record.subject in subjects]:
            yield exported(run.fold_path(fold)), test


def score_folds(sweep: Path, records: list[Record], **options: Any) -> Scores:
    """Each record's scores, by the fold that left it out."""
    parts = [score(test, "robust", model, **options) for model, test in folds(sweep, records)]
    return Scores.concatenate(parts)
