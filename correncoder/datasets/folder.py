"""A user's own recordings, each with a PPG and a breathing channel.

The breath marks are model-labelled by a peak detector. `patients` groups the files by person.
"""

import warnings
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from correncoder.datasets import Data
from correncoder.datasets.marks import with_model_labels
from correncoder.datasets.patients import with_patients
from correncoder.errors import ChannelError, ConfigError, DatasetError, InputError, InputWarning
from correncoder.io import find_recordings
from correncoder.io.channels import names
from correncoder.io.channels.choose import find_channel, listing
from correncoder.io.file_contents import Contents
from correncoder.io.reader import to_recording
from correncoder.io.search import opened
from correncoder.phrases import count
from correncoder.recording import Record, WaveformKind

_MOST_WARNINGS = 5


def load(folder: str | Path, *arguments: Any, **options: Any) -> list[Record]:
    """The records of `read`, which takes the same arguments."""
    return read(folder, *arguments, **options).records


def read(
    folder: str | Path,
    ppg_channel: str | int | None = None,
    breathing_channel: str | int | None = None,
    fs: float | None = None,
    breathing_kind: WaveformKind | None = None,
    patients: str | None = None,
    exclude: str | Sequence[str] | None = None,
) -> Data:
    """Every recording below `folder`, in order of path. A file that can't be used is skipped.

    Args:
        folder: Holds files of any format that `correncoder.read` takes.
        ppg_channel: A name or an index; by default found as `correncoder.read` finds it.
        breathing_channel: A name or an index; by default found by its name.
        fs: In Hz, for files that don't hold it.
        breathing_kind: `capnogram`, `volume` or `flow`; by default from the channel's name.
        patients: The grouping: `subfolder`; `file`; a regular expression whose first group finds
            the patient in a file's path; or a CSV table with the columns `file` and `patient`.
            By default the BIDS subject, or else the subfolder.
        exclude: Files or subfolders to leave out, by name or path, with `*` and `?`.
    """
    if breathing_kind not in (None, "capnogram", "volume", "flow"):
        raise ConfigError(
            f"breathing_kind must be capnogram, volume or flow, got {breathing_kind!r}."
        )
    folder = Path(folder)
    paths = find_recordings(folder) if folder.is_dir() else []
    files = [path.relative_to(folder).as_posix() for path in paths]
    if patients is not None:  # their table may lie among the recordings
        table = Path(str(patients)).expanduser().absolute()
        files = [name for name in files if (folder / name).absolute() != table]
    if not files:
        raise DatasetError(
            f"No recordings in {folder}: give a folder of files that each hold a PPG and a "
            "breathing channel."
        )
    records, skipped = [], {}
    for name in _without(files, [exclude] if isinstance(exclude, str) else exclude or ()):
        try:
            record = _load_record(
                folder / name, name, ppg_channel, breathing_channel, fs, breathing_kind
            )
            records.append(with_model_labels(record))
        except InputError as error:
            skipped[name] = str(error)
    if not records:
        name, reason = next(iter(skipped.items()))
        rest = f" or the {count(len(skipped) - 1, 'other file')}" if len(skipped) > 1 else ""
        raise DatasetError(f"Cannot use {name}{rest} in {folder}. {reason}")
    _warn_of_skipped(skipped)
    records, grouping, unassigned = with_patients(records, folder, patients)
    return Data(records, skipped, grouping, unassigned)


def _without(files: list[str], patterns: Sequence[str]) -> list[str]:
    def matches(name: str, pattern: str) -> bool:
        path = PurePosixPath(name)
        spellings = (name, path.stem, *path.parts, *map(str, path.parents[:-1]))
        return any(word == pattern or fnmatchcase(word, pattern) for word in spellings)

    excluded: set[str] = set()
    for pattern in patterns:
        found = {name for name in files if matches(name, Path(str(pattern)).as_posix())}
        if not found:  # or a slip of the pen would keep a file in
            raise ConfigError(
                f"There is no {pattern!r} to exclude: give a name or a path within the folder, "
                f"such as {files[0]}."
            )
        excluded |= found
    if len(excluded) == len(files):
        raise ConfigError("Every recording is excluded: exclude fewer.")
    return [name for name in files if name not in excluded]


def _warn_of_skipped(skipped: dict[str, str]) -> None:
    messages = [f"Skipped {name}. {reason}" for name, reason in skipped.items()]
    if len(messages) > _MOST_WARNINGS:
        messages[_MOST_WARNINGS:] = [f"Skipped {len(messages)} files in all."]
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)


def _load_record(
    path: Path,
    name: str,
    ppg_channel: str | int | None,
    breathing_channel: str | int | None,
    fs: float | None,
    kind: WaveformKind | None,
) -> Record:
    with opened(path) as contents:
        key = _breathing_index(contents, kind) if breathing_channel is None else breathing_channel
        label = find_channel(contents, key).name
        kind = kind or names.breathing_kind(label)
        if kind is None:
            raise ChannelError(
                f"The name {label!r} does not tell the kind of breathing signal: set "
                "data.breathing_kind to capnogram (high while breathing out), volume (rising "
                "while breathing in) or flow (high while breathing in)."
            )
        recording = to_recording(contents, ppg_channel, fs, reference=key)
    breathing = recording.reference
    assert breathing is not None
    if not np.fmin.reduce(breathing) < np.fmax.reduce(breathing):
        raise ChannelError(f"The breathing channel {label!r} is flat or empty.")
    return Record(
        dataset="folder",
        name=name,
        patient=name,
        ppg=recording.ppg,
        fs=recording.fs,
        breathing=breathing,
        breathing_fs=recording.fs,
        breathing_kind=kind,
        accel=recording.accel,
        ppg_channels=recording.ppg_channels,
    )


def _breathing_index(contents: Contents, wanted: WaveformKind | None) -> int:
    kinds = {
        index: names.breathing_kind(channel.name)
        for index, channel in enumerate(contents.channels)
        if channel.kind == "number" and names.role(channel.name) == "breathing"
    }
    found = [*kinds]
    for preferred in ((wanted,),) if wanted else (("capnogram", "volume"), ("flow",)):
        if of_kind := [index for index, kind in kinds.items() if kind in preferred]:
            found = of_kind
            break
    if len(found) != 1:
        raise ChannelError(
            f"{'Several channels are' if found else 'No channel is'} named as breathing: "
            f"set data.breathing_channel to one of {listing(contents)}."
        )
    return found[0]
