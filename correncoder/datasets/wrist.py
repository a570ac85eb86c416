"""What the data sets from an Empatica E4 share: an EDF file with `BVP` and three `ACC_` axes."""

from pathlib import Path

import numpy as np

from correncoder.dsp.resample import resample
from correncoder.recording import Array, Record


def read_wrist(path: Path, dataset: str, patient: str, marks_s: Array, **labels: Array) -> Record:
    """A record whose marks give the breathing rate, but not the time of each breath."""
    import edfio

    edf = edfio.read_edf(path)
    ppg, *axes = map(edf.get_signal, ("BVP", "ACC_X", "ACC_Y", "ACC_Z"))
    fs = ppg.sampling_frequency
    return Record(
        dataset=dataset,
        name=path.stem,
        patient=patient,
        ppg=ppg.data.copy(),
        fs=fs,
        breathing=np.full(len(ppg.data), np.nan),
        breathing_fs=fs,
        breathing_kind="volume",
        breath_marks_s=(marks_s,),
        labels={"rate_only": np.array([True]), **labels},
        accel=np.column_stack([resample(axis.data, axis.sampling_frequency, fs) for axis in axes]),
    )


def rows_of(path: Path, table: str, columns: list[str]) -> Array:
    """The rows for the recording at `path` in a table beside it, in order of the first column."""
    import pandas as pd

    rows = pd.read_csv(path.with_name(table), dtype={"record": str})
    own = rows.loc[rows["record"] == path.stem, columns].astype(np.float64).dropna()
    if own.empty:
        raise ValueError(f"{table} has no rows for {path.stem}")
    return own.drop_duplicates(columns[0]).sort_values(columns[0]).to_numpy(copy=True)
