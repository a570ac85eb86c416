"""What the data sets in EDF files share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from correncoder.dsp.resample import resample
from correncoder.io.plain_table import read_rows
from correncoder.recording import Array, Record, WaveformKind


def read_edf(
    path: Path,
    dataset: str,
    patient: str,
    ppg: str,
    breathing: str | None,
    kind: WaveformKind = "volume",
    axes: Sequence[str] = (),
) -> Record:
    """A record with no marks, from the channels of these names."""
    import edfio

    edf = edfio.read_edf(path)
    pulse, trace = edf.get_signal(ppg), edf.get_signal(breathing or ppg)
    fs = pulse.sampling_frequency
    accel = [resample(axis.data, axis.sampling_frequency, fs) for axis in map(edf.get_signal, axes)]
    return Record(
        dataset=dataset,
        name=path.stem,
        patient=patient,
        ppg=pulse.data.copy(),
        fs=fs,
        breathing=trace.data.copy() if breathing else np.full(len(trace.data), np.nan),
        breathing_fs=trace.sampling_frequency,
        breathing_kind=kind,
        accel=np.column_stack(accel) if axes else None,
    )


def read_wrist(path: Path, dataset: str, patient: str, marks_s: Array, **labels: Array) -> Record:
    """From an Empatica E4. The marks give the breathing rate, but not the time of each breath."""
    record = read_edf(path, dataset, patient, "BVP", None, axes=("ACC_X", "ACC_Y", "ACC_Z"))
    labels = {"rate_only": np.array([True]), **labels}
    return replace(record, breath_marks_s=(marks_s,), labels=labels)


def rows_of(path: Path, table: str, columns: list[str]) -> Array:
    """The rows for the recording at `path` in a table beside it, in order of the first column."""
    file = path.with_name(table)
    own = _by_record(file, file.stat().st_mtime_ns, *columns).get(path.stem.casefold())
    if own is None:
        raise ValueError(f"{table} has no rows for {path.stem}")
    rows = np.array(own)
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


@lru_cache(maxsize=1)
def _by_record(file: Path, mtime_ns: int, *columns: str) -> dict[str, list[list[float]]]:
    """The time is part of the key, so that a rewritten table is read again."""
    header, rows = read_rows(file, ("record", *columns))
    header = [name.casefold() for name in header]
    if not {"record", *columns} <= set(header):
        raise ValueError(f"{file.name} needs the columns record,{','.join(columns)}")
    record, *places = map(header.index, ("record", *columns))
    found: dict[str, list[list[float]]] = {}
    for row in rows.values():
        numbers = [float(row[place].replace(",", ".") or "nan") for place in places]
        if all(map(math.isfinite, numbers)):
            found.setdefault(row[record].casefold(), []).append(numbers)
    return found
