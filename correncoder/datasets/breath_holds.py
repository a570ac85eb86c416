"""Voluntary breath holds of five adults, from one optical sensor (hajeong67/apnea_detection).

A CSV file a recording, named for its person as in `H2_1.csv`, and a `records.csv` with
`record,fs,hold_from_s`. A hold lasts to the end of its file. There is no breathing reference, so
these records say only where breathing stops.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import find_files
from correncoder.recording import Record

HOW_TO_GET = "put a CSV file for each recording, and records.csv, there (see docs/data.md)"


def load(folder: Path) -> list[Record]:
    """Every recording below `folder`."""
    return [_load_record(path) for path in find_files(folder, "H*_*.csv")]


def _load_record(path: Path) -> Record:
    about = pd.read_csv(path.with_name("records.csv"), index_col="record").loc[path.stem]
    ppg, fs = pd.read_csv(path)["ppg"].to_numpy(float), float(about["fs"])
    holds_s = [] if pd.isna(about["hold_from_s"]) else [about["hold_from_s"], len(ppg) / fs]
    return Record(
        dataset="breath_holds",
        name=path.stem,
        patient=path.stem.partition("_")[0],
        ppg=ppg,
        fs=fs,
        breathing=np.full(len(ppg), np.nan),
        breathing_fs=fs,
        breathing_kind="volume",
        labels={"pauses_only": np.array([True]), "pauses_s": np.reshape(holds_s, (-1, 2))},
    )
