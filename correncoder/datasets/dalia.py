"""PPG-DaLiA (Reiss et al., Sensors 19(14), 2019): a wrist sensor in daily life. For testing only.

An EDF file a subject, with `BVP`, `ACC_x` to `ACC_z` and `RESP`, beside a `rates.csv`
(`record,start_s,end_s,rate_bpm,activity`). That table is the reference. The belt was rebuilt from
pieces and is distorted at their seams, so it counts as unusable throughout.

`Record.labels` holds `rated_s` as (start, end) rows, and `rate_bpm` and `activity` for each.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import find_files
from correncoder.datasets.edf_sets import read_edf
from correncoder.recording import Record

HOW_TO_GET = "put an EDF file for each subject and their rates.csv there (see docs/data.md)"


def load(folder: Path) -> list[Record]:
    """Every subject below `folder`."""
    return [_load_record(path) for path in find_files(folder, "S*.edf")]


def _load_record(path: Path) -> Record:
    record = read_edf(path, "dalia", path.stem, "BVP", "RESP", axes=("ACC_x", "ACC_y", "ACC_z"))
    rates = pd.read_csv(path.with_name("rates.csv"))
    rates = rates[rates["record"] == path.stem].sort_values("start_s")
    labels = {
        "rated_s": rates[["start_s", "end_s"]].to_numpy(np.float64),
        "rate_bpm": rates["rate_bpm"].to_numpy(np.float64),
        "activity": rates["activity"].to_numpy(str),
        "unusable_s": np.array([[0.0, record.duration_s]]),
    }
    return replace(record, labels=labels)
