"""Nine adults on sensors that no model here was trained or tuned on. For testing only.

An EDF file a person, with `PPG` and the belt `RESP`. The breath marks are model-labelled.
"""

from pathlib import Path

from correncoder.datasets import find_files
from correncoder.datasets.marks import with_model_labels
from correncoder.recording import Record

HOW_TO_GET = "put an EDF file for each person there (see docs/data.md)"


def load(folder: Path) -> list[Record]:
    """Every recording below `folder`."""
    return [_load_record(path) for path in find_files(folder, "*.edf")]


def _load_record(path: Path) -> Record:
    import edfio

    ppg, belt = map(edfio.read_edf(path).get_signal, ("PPG", "RESP"))
    sign = -1 if "ge" in path.stem.split("_") else 1  # a GE scanner's belt falls on breathing in
    record = Record(
        dataset="nine_labs",
        name=path.stem,
        patient=path.stem,
        ppg=ppg.data.copy(),
        fs=ppg.sampling_frequency,
        breathing=sign * belt.data,
        breathing_fs=belt.sampling_frequency,
        breathing_kind="volume",
    )
    return with_model_labels(record)
