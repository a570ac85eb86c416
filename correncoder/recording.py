"""What comes in: a user's recording, and a record with a breathing reference."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from numpy.typing import NDArray

Array = NDArray[Any]

FS_RANGE_HZ = (10.0, 100_000.0)
"""The sampling rates that are taken, in files, arrays and streams alike."""

WaveformKind = Literal["capnogram", "volume", "flow", "modulation"]
"""`capnogram` is high while breathing out, `volume` rises while breathing in, and `flow` is high
while breathing in. `modulation` is a pulse feature that follows breathing, with a sign and a lag
that depend on the person."""


@dataclass(frozen=True, eq=False)
class Recording:
    """One evenly sampled PPG channel, and what else its file held.

    Attributes:
        ppg: Shape (n,), in the file's units. NaN marks missing samples and jumps in time.
        fs: Sampling rate in Hz.
        accel: Shape (n, axes), on the PPG's time grid.
        ppg_channels: Shape (n, channels): the wearer's PPG channels, `ppg` first, with those
            that have a pulse only part of the time. None if there is only one.
        reference: Shape (n,): the measured breathing channel, if one was asked for.
        channel: Name of the channel in `ppg`.
        other_channels: Names of the other channels that could be a PPG.
        start_time: Clock time of the first sample.
        source: The file's name.
        format: The file's format, in words.
        notes: What the reader decided or repaired, a sentence each.
        reference_channel: Name of the channel in `reference`.
        start_offset_s: The first sample's time on the experiment's clock (BIDS `StartTime`):
            negative if it comes before the first scan. None if the file doesn't say.
        channel_named: Whether the user chose `channel`.
        annotations: The file's own marks, as (start_s from the first sample, duration_s, label).
            The duration is 0 where the file gives none.
        clock_changes: Where summer time begins or ends, as (time_s from the first sample, the
            seconds by which the file's clock was put forward).
        ppg_channel_names: Names of the columns of `ppg_channels`. Empty if that is None.
    """

    ppg: Array
    fs: float
    accel: Array | None = None
    ppg_channels: Array | None = None
    reference: Array | None = None
    channel: str = "ppg"
    other_channels: tuple[str, ...] = ()
    start_time: datetime | None = None
    source: str = ""
    format: str = ""
    notes: tuple[str, ...] = ()
    start_offset_s: float | None = None
    reference_channel: str = ""
    channel_named: bool = False
    annotations: tuple[tuple[float, float, str], ...] = ()
    clock_changes: tuple[tuple[float, float], ...] = ()
    ppg_channel_names: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return len(self.ppg) / self.fs


@dataclass(frozen=True, eq=False)
class Record:
    """A PPG with its breathing reference, for training and scoring.

    Attributes:
        dataset: Name of the data set.
        name: Name of the record within it.
        patient: Records with the same value come from one person.
        ppg: Shape (n,), sampled at `fs` Hz.
        breathing: The reference waveform, shape (m,), sampled at `breathing_fs` Hz.
        breath_marks_s: For each annotator, one rising time a breath. Empty without labels.
        age_years: NaN if unknown.
        labels: Whatever else the data set provides; its module lists the keys.
        accel, ppg_channels: As in `Recording`, for the method `motion`.
    """

    dataset: str
    name: str
    patient: str
    ppg: Array
    fs: float
    breathing: Array
    breathing_fs: float
    breathing_kind: WaveformKind
    breath_marks_s: tuple[Array, ...] = ()
    age_years: float = float("nan")
    labels: dict[str, Array] = field(default_factory=dict)
    accel: Array | None = None
    ppg_channels: Array | None = None

    @property
    def duration_s(self) -> float:
        return len(self.ppg) / self.fs

    @property
    def subject(self) -> str:
        """The patient's id, unique across data sets."""
        return f"{self.dataset}/{self.patient}"
