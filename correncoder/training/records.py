"""The records that a `data` config names, and their signals as the networks see them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.datasets import TEST_ONLY, Data, load_dataset, simulated
from correncoder.datasets.marks import as_volume
from correncoder.dsp.gaps import repair
from correncoder.dsp.resample import resample, resample_with_gaps
from correncoder.dsp.segments import NETWORK_FS, SEGMENT, cut_segments, scale_reference
from correncoder.dsp.windows import Windows
from correncoder.errors import ConfigError, DatasetError
from correncoder.evaluation.reference import reference_rate
from correncoder.methods.base import to_float32
from correncoder.recording import Array, Record, WaveformKind

FOLDER_KEYS = ("ppg_channel", "breathing_channel", "fs", "breathing_kind", "patients", "exclude")


def load_records(data: Mapping[str, Any]) -> list[Record]:
    """The records of `load_data`."""
    return load_data(data).records


def load_data(data: Mapping[str, Any]) -> Data:
    """Load every data set in `data["datasets"]`. A flow is integrated, and learned as a volume."""
    records, own = [], Data([])
    for name in data["datasets"]:
        if name == "simulated":
            records += simulated.load(**data.get("simulation", {}))
        elif name == "folder":
            from correncoder.datasets import folder

            options = {key: data.get(key) for key in FOLDER_KEYS}
            own = folder.read(Path(data["path"]).expanduser(), **options)
            records += map(as_volume, own.records)
        elif name in TEST_ONLY:
            raise ConfigError(
                f"{name} is kept for testing: train on other data, and score the result with "
                f"`correncoder evaluate RUN --data {name}`."
            )
        else:
            records += load_dataset(name, data["root"])
    if not records:
        raise DatasetError("There is nothing to train on: name a data set, as in data=simulated.")
    return replace(own, records=records)


def aligned_signals(record: Record) -> tuple[Array, Array]:
    """PPG and breathing at 30 Hz, of one length. The breathing is NaN where either is missing."""
    ppg, gap, _ = repair(record.ppg, record.fs, keep_spikes=True)  # the paper trains on artefacts
    ppg = to_float32(resample(ppg, record.fs, NETWORK_FS))
    breathing = resample_with_gaps(record.breathing, record.breathing_fs, NETWORK_FS)[: len(ppg)]
    ppg = ppg[: len(breathing)]
    absent = gap & ~np.isfinite(record.ppg)  # a flat or railed stretch is an artefact, and stays
    breathing[absent[(np.arange(len(ppg)) * record.fs / NETWORK_FS).astype(np.int64)]] = np.nan
    return ppg, breathing


def cut_records(
    records: list[Record], segment: int = SEGMENT, for_rates: bool = False
) -> dict[str, Array]:
    """Back-to-back segments: their `ppg`, their `breathing` scaled to [0, 1], and `rate_bpm`."""
    parts, segment_s = [], segment / NETWORK_FS
    for record in records:
        if record.duration_s >= segment_s and len((pair := aligned_signals(record))[0]) >= segment:
            ppg, breathing = (cut_segments(signal, segment, segment) for signal in pair)
            rate_bpm = reference_rate(record, Windows(np.arange(len(ppg)) * segment_s, segment_s))
            whole = np.isfinite(breathing).all(axis=1) & (np.isfinite(rate_bpm) | (not for_rates))
            parts.append((ppg[whole], scale_reference(breathing[whole]), rate_bpm[whole]))
    if not any(len(ppg) for ppg, *_ in parts):
        raise DatasetError(
            f"No recording has {segment_s:g} s with both PPG and breathing: check the channels."
        )
    columns = (np.concatenate(column, dtype=np.float32) for column in zip(*parts, strict=True))
    return dict(zip(("ppg", "breathing", "rate_bpm"), columns, strict=True))


def training_segments(records: list[Record]) -> tuple[Array, Array]:
    """The paper's training set: the PPG and the breathing, each (segments, 288)."""
    segments = cut_records(records)
    return segments["ppg"], segments["breathing"]


def preferred_kind(records: list[Record]) -> WaveformKind:
    """The waveform to learn where each record gives both kinds."""
    return "capnogram" if any(r.breathing_kind == "capnogram" for r in records) else "volume"


def common_kind(records: list[Record]) -> WaveformKind:
    """The one kind of breathing reference that the records have."""
    kinds = {record.breathing_kind for record in records}
    if len(kinds) > 1:
        raise ConfigError(
            "This model has one output, and the data mix capnograms with volume traces: "
            "train on one kind, add crops=robust, or use model=robust."
        )
    return kinds.pop()
