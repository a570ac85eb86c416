"""FatigueSet (Kalanadhabhatta et al., PervasiveHealth 2021): the wrist, at rest and in exercise.

An EDF file a person, beside a `breaths.csv` (`record,breath_s`) from a chest strap. The strap
misses and doubles some breaths, and its clock may be seconds off, so it gives only the rate.
"""

from pathlib import Path

from correncoder.datasets import find_files
from correncoder.datasets.edf_sets import read_wrist, rows_of
from correncoder.recording import Record

HOW_TO_GET = "put an EDF file for each person, and breaths.csv, there (see docs/data.md)"


def load(folder: Path) -> list[Record]:
    """Every session below `folder`."""
    return [_load_record(path) for path in find_files(folder, "P*_*.edf")]


def _load_record(path: Path) -> Record:
    marks_s = rows_of(path, "breaths.csv", ["breath_s"])[:, 0]
    return read_wrist(path, "fatigueset", path.stem.partition("_")[0], marks_s)
