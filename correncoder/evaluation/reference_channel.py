"""An estimate beside a breathing channel that was measured with the PPG, and has no marks."""

import warnings
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from correncoder.dsp.breaths import LONGEST_BREATH_S, moving_average
from correncoder.dsp.resample import fill_missing, resample_with_gaps
from correncoder.dsp.windows import Windows
from correncoder.errors import InputWarning
from correncoder.evaluation.reference import reference_rate
from correncoder.recording import Array, Record, WaveformKind
from correncoder.results import Breaths, Estimate

REFERENCE_FS = 10.0

_LEAST_RATED = 0.5  # of the windows
_SMOOTHED_S = 0.5
_RISEN = 0.05  # of a breath's depth


@dataclass(frozen=True, eq=False)
class ReferenceChannel:
    """A measured breathing channel, and the estimate that is set beside it.

    Attributes:
        waveform: At `REFERENCE_FS` Hz, NaN where it is missing. A flow is summed to a volume.
        rate_bpm: For each window; NaN where the channel is unusable.
        kind: That of the channel as it was measured.
        estimate: Its waveform is of the like kind, if the method draws one.
        likeness: What `breathing.correlate` gives for the two waveforms.
        breaths: The channel's own, where it is usable.
    """

    waveform: Array
    rate_bpm: Array
    kind: WaveformKind
    estimate: Estimate
    likeness: dict[str, float]
    breaths: Breaths = field(default_factory=Breaths)

    @property
    def is_alike(self) -> bool:
        return self.estimate.waveform_kind == like_kind(self.kind)

    def matched_breaths(self, found: Estimate | None = None) -> dict[str, Array]:
        """Columns with a row for each of the channel's breaths, and the PPG's breath beside it.

        Two breaths match if each starts nearest to the other, and under half a breath from it,
        once the lag between the waveforms is taken out. `found` replaces `estimate`.
        """
        found = self.estimate if found is None else found
        own, drawn = self.breaths, found.breaths
        partner = np.full(len(own), -1)
        if len(own) and len(drawn):
            start_s = own.start_s + (self.likeness["lag_s"] if self.likeness["sign"] > 0 else 0)
            nearest = _nearest(drawn.start_s, start_s)
            is_mutual = _nearest(start_s, drawn.start_s)[nearest] == np.arange(len(own))
            is_near = np.abs(drawn.start_s[nearest] - start_s) < (own.end_s - own.start_s) / 2
            partner = np.where(is_mutual & is_near, nearest, -1)
        names = ("start_s", "inspiration_s", "expiration_s", "duty_cycle")
        return {
            **{name: getattr(own, name) for name in names},
            **{f"ppg_{name}": np.append(getattr(drawn, name), np.nan)[partner] for name in names},
            "matched": partner >= 0,
            "reliable": np.append(found.reliable_breaths, False)[partner],
        }


def _nearest(rising: Array, values: Array) -> Array:
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, values)


def like_kind(kind: WaveformKind) -> WaveformKind:
    """The kind of waveform that a reference of this kind is compared with."""
    return "capnogram" if kind == "capnogram" else "volume"


def compare(breathing: Array, fs: float, kind: WaveformKind, found: Estimate) -> ReferenceChannel:
    """Count the channel's breaths and correlate the waveforms, as for the published figures."""
    # These load scipy.signal, which a run without a reference should not wait for.
    from correncoder.datasets.marks import as_volume, with_model_labels
    from correncoder.evaluation.breathing import waveform_r

    # A record's length is that of its PPG, for which the channel can stand in.
    record = with_model_labels(Record("", "", "", breathing, fs, breathing, fs, kind))
    windows = Windows(found.start_s, found.window_s)
    rate_bpm = reference_rate(record, windows)
    is_present = windows.mean(np.isfinite(breathing), fs) > 0.99
    is_trend = _is_trend(breathing[:: max(1, round(fs / REFERENCE_FS))])
    if is_trend or np.isfinite(rate_bpm).sum() <= _LEAST_RATED * is_present.sum():
        warnings.warn(
            "The reference channel shows no clear breathing in most windows: check that it is a "
            "waveform, such as a belt, airflow or CO2, and not a list of rates.",
            InputWarning,
            stacklevel=2,
        )
    waveform = resample_with_gaps(as_volume(record).breathing, fs, REFERENCE_FS)
    likeness = waveform_r(record, found.waveform, found.waveform_fs)
    return ReferenceChannel(waveform, rate_bpm, kind, found, likeness, _breaths(record, waveform))


def _breaths(record: Record, waveform: Array) -> Breaths:
    """One breath for each mark that the reference rate counts."""
    marks = np.unique(np.rint(record.breath_marks_s[0] * REFERENCE_FS).astype(np.int64))
    if len(marks) < 4:
        return Breaths()
    trace = moving_average(fill_missing(waveform), round(_SMOOTHED_S * REFERENCE_FS))
    if record.breathing_kind == "flow":  # its marks lie halfway up the volume
        marks = np.array([a + trace[a:b].argmax() for a, b in pairwise(marks)])
    if record.breathing_kind == "capnogram":  # breathing out begins at the steepest rise
        starts, trace = marks, np.gradient(trace)
    else:
        starts = np.array([a + _rise(trace[a:b]) for a, b in pairwise(marks)])
    turns_s = np.array([a + trace[a:b].argmax() for a, b in pairwise(starts)]) / REFERENCE_FS
    start_s, end_s = starts[:-1] / REFERENCE_FS, starts[1:] / REFERENCE_FS
    before, after = np.searchsorted(record.labels["unusable_s"].ravel(), [start_s, end_s], "right")
    is_usable = (before == after) & (before % 2 == 0) & (end_s - start_s <= LONGEST_BREATH_S)
    return Breaths(start_s, turns_s - start_s, end_s - turns_s)[is_usable]


def _rise(volume: Array) -> int:
    """Where a volume leaves its trough for good. The lowest point of a flat trough is chance."""
    lowest = volume.min()
    return int(np.flatnonzero(volume <= lowest + _RISEN * (volume[-1] - lowest))[-1])


def _is_trend(samples: Array) -> bool:
    """A monitor's rate stays put most of the time, and then moves by a small part of itself."""
    known = samples[np.isfinite(samples)].astype(np.float64)
    steps = np.abs(np.diff(known))
    moves = steps[steps > 0]
    return 0 < len(moves) < 0.15 * len(steps) and np.median(moves) < 0.2 * np.median(known)
