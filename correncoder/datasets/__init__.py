"""Data sets with a breathing reference. Each module has `load(folder) -> list[Record]`.

Two keys of `Record.labels` are common to all, and hold (start, end) rows in seconds:
`unusable_s`, where the reference can't be trusted, and `pauses_s`, where breathing stops.
A record with the key `rate_only` has no waveform, and its marks are good only for the rate.
One with the key `pauses_only` has no reference but its pauses.
"""

import os
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from correncoder.errors import DatasetError
from correncoder.recording import Record

TEST_ONLY = ("dalia", "neck_holds", "nine_labs")
RATE_ONLY = ("affectiveroad", "fatigueset")
_FINGER = ("capnobase", "bidmc", "marsh", "challenge2015", "ds000210", "mimic_perform")
DATASETS = (*_FINGER, *RATE_ONLY, "breath_holds", *TEST_ONLY)


@dataclass(frozen=True, eq=False)
class Data:
    """Records, and what reading a user's folder has to report.

    Attributes:
        skipped: The reason for each file that could not be used.
        grouping: A line that says how the files were grouped into patients.
        unassigned: The files that count as a patient each, only since nothing says whose they are.
    """

    records: list[Record]
    skipped: dict[str, str] = field(default_factory=dict)
    grouping: str = ""
    unassigned: list[str] = field(default_factory=list)


def data_root(root: str | os.PathLike[str] | None = None) -> Path:
    """The folder that holds the data sets: `root`, `CORRENCODER_DATA` or the user's cache."""
    chosen = root or os.environ.get("CORRENCODER_DATA")
    if chosen:
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("correncoder"))


def find_files(folder: Path, pattern: str) -> list[Path]:
    """The matches below `folder` in order, without the `._*` twins that macOS leaves.

    Of two files with one name, as after unpacking an archive twice, one is taken.
    """
    found = {path.name: path for path in sorted(folder.rglob(pattern))}
    return [path for name, path in sorted(found.items()) if not name.startswith("._")]


def load_dataset(name: str, root: str | os.PathLike[str] | None = None) -> list[Record]:
    """The records of a data set in order of name.

    `name` is one of `DATASETS`, `simulated`, or the path of a folder of one's own recordings.
    """
    if name == "simulated":
        return list(import_module(f"{__name__}.simulated").load())
    if name not in DATASETS:
        if Path(name).is_dir():
            return list(import_module(f"{__name__}.folder").load(Path(name)))
        raise DatasetError(
            f"Unknown data set {name!r}: choose one of {', '.join(DATASETS)}, simulated, "
            "or give the path of a folder of recordings."
        )
    return load_published(name, data_root(root) / name)


def load_published(name: str, folder: Path) -> list[Record]:
    """The records of one of `DATASETS`, from a folder in its publisher's layout."""
    module = import_module(f"{__name__}.{name}")
    try:
        records: list[Record] = module.load(folder)
        _add_pauses(records, folder.parent / "pauses.csv")
    except DatasetError:
        raise
    except (OSError, EOFError, LookupError, ValueError) as error:
        raise DatasetError(
            f"The copy of {name} in {folder} is damaged or incomplete ({error}): "
            f"{module.HOW_TO_GET}."
        ) from error
    if not records:
        raise DatasetError(
            f"No {name} records in {folder}: {module.HOW_TO_GET}, or set CORRENCODER_DATA to "
            f"the folder that holds {name}/."
        )
    return records


def _add_pauses(records: list[Record], path: Path) -> None:
    """Take `pauses_s` from a table with `dataset,record,start_s,end_s`, if there is one."""
    if not path.is_file():
        return
    import pandas as pd

    columns = {"dataset": str, "record": str, "start_s": float, "end_s": float}
    try:
        table = pd.read_csv(path, usecols=list(columns), dtype=columns)
    except ValueError as error:
        raise DatasetError(
            f"Cannot read the pauses in {path}: give it the columns {','.join(columns)}, with "
            "times in seconds, or move it."
        ) from error
    pauses = dict(list(table.groupby(["dataset", "record"])))
    for record in records:
        if (rows := pauses.get((record.dataset, record.name))) is not None:
            record.labels["pauses_s"] = rows[["start_s", "end_s"]].to_numpy(float)
