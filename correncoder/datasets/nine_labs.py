"""Nine adults on sensors that no model here was trained or tuned on. For testing only.

An EDF file a person, with `PPG` and the belt `RESP`. The breath marks are model-labelled.
"""

from dataclasses import replace
from pathlib import Path

from correncoder.datasets import find_files
from correncoder.datasets.edf_sets import read_edf
from correncoder.datasets.marks import with_model_labels
from correncoder.recording import Record

HOW_TO_GET = "put an EDF file for each person there (see docs/data.md)"


def load(folder: Path) -> list[Record]:
    """Every recording below `folder`."""
    return [_load_record(path) for path in find_files(folder, "*.edf")]


def _load_record(path: Path) -> Record:
    record = read_edf(path, "nine_labs", path.stem, "PPG", "RESP")
    sign = -1 if "ge" in path.stem.split("_") else 1  # a GE scanner's belt falls on breathing in
    return with_model_labels(replace(record, breathing=sign * record.breathing))
