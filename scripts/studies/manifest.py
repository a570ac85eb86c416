"""`manifest.csv`: every record behind the figures, so that a reader can check their own copies.

The checksum is that of the PPG as it is loaded, so it holds for any of a publisher's formats that
store the same samples.
"""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import DATASETS, load_dataset
from correncoder.recording import Array, Record
from studies.store import save_table
from studies.troika import TROIKA_FS, load_runners


def checksum(values: Array) -> str:
    """The first 16 digits of the SHA-256 of little-endian float32 samples, with 0 for NaN."""
    return hashlib.sha256(np.nan_to_num(values).astype("<f4").tobytes()).hexdigest()[:16]


def describe(record: Record) -> dict[str, object]:
    """A record's row."""
    return {
        "dataset": record.dataset,
        "record": record.name,
        "patient": record.patient,
        "duration_s": record.duration_s,
        "ppg_sha256": checksum(record.ppg),
        "breathing_sha256": "" if "rate_only" in record.labels else checksum(record.breathing),
    }


def measure(results: Path, runs: Path) -> None:
    rows = [describe(record) for name in DATASETS for record in load_dataset(name)]
    rows += [
        {"dataset": "troika", "record": runner.name, "patient": runner.name}
        | {"duration_s": len(runner.ppg) / TROIKA_FS, "ppg_sha256": checksum(runner.ppg)}
        for runner in load_runners()
    ]
    save_table(results, "manifest", pd.DataFrame(rows))
