"""What `robust` is taught about a record: its breathing phase and three waveforms."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.signal import butter, lfilter, sosfiltfilt

from correncoder.datasets.marks import as_volume, with_model_labels
from correncoder.dsp.breaths import LONGEST_BREATH_S, moving_average
from correncoder.dsp.gaps import close_gaps
from correncoder.dsp.resample import fill_missing, resample, resample_with_gaps
from correncoder.methods.robust import WAVEFORM_FS
from correncoder.recording import Array, Record

SOURCE_FS = 120.0
"""High enough that crops can be stretched by linear interpolation."""

PPG_STEP = round(SOURCE_FS / WAVEFORM_FS)
"""Samples of an example's PPG to one of its targets."""

_BORROWED_WEIGHT = 0.3  # of a waveform derived from the other kind
_SCALE_S = 40.0  # long enough that a deep breath stays larger than its neighbours
_BAND = butter(2, [0.05, 1.2], "bandpass", fs=WAVEFORM_FS, output="sos")


@dataclass(frozen=True, eq=False)
class Example:
    """A signal to cut crops from. All but `ppg` is sampled at `WAVEFORM_FS`.

    Attributes:
        ppg: At `SOURCE_FS`.
        count: Breaths since the first mark; NaN where it is unknown.
        waveforms: Shape (samples, 3), from about -0.5 to 0.5: a capnogram, a volume trace, and a
            square wave that is high while breathing in.
        breathes: False where the right answer is that no breathing shows.
        weights: How far each waveform is to be trusted. With all at 0, it teaches the rate alone.
        is_uncounted: `breathes` holds even where the count is unknown.
    """

    ppg: Array
    count: Array
    waveforms: Array
    breathes: Array
    weights: tuple[float, float, float]
    is_uncounted: bool = False

    def __len__(self) -> int:
        return len(self.count)

    def part(self, first: int, stop: int) -> "Example":
        """The stretch between two samples of the targets."""
        return replace(
            self,
            ppg=self.ppg[first * PPG_STEP : stop * PPG_STEP],
            count=self.count[first:stop],
            waveforms=self.waveforms[first:stop],
            breathes=self.breathes[first:stop],
        )


def source_ppg(record: Record) -> tuple[Array, Array]:
    """The repaired PPG at `SOURCE_FS`, and which of the record's own samples lie in a gap."""
    ppg, gap = close_gaps(record.ppg, record.fs)
    return resample(ppg - ppg.mean(), record.fs, SOURCE_FS).astype(np.float32), gap


def make_example(record: Record) -> Example:
    """A record without breath marks gets model-labelled ones, where its reference is usable."""
    record = as_volume(record if record.breath_marks_s else with_model_labels(record))
    ppg, gap = source_ppg(record)
    rate_only = "rate_only" in record.labels
    raw = resample_with_gaps(record.breathing, record.breathing_fs, WAVEFORM_FS)
    raw = np.zeros(len(ppg) // PPG_STEP) if rate_only else raw[: len(ppg) // PPG_STEP]
    time_s = np.arange(len(raw)) / WAVEFORM_FS
    breathing = fill_missing(raw)
    if record.breathing_kind == "capnogram":
        capnogram = _scale_capnogram(breathing)
        volume, weights = scale_volume(_integrate(-capnogram)), (1.0, _BORROWED_WEIGHT)
    else:
        volume = scale_volume(breathing)
        flow = np.gradient(volume)
        size = moving_average(np.abs(flow), round(12 * WAVEFORM_FS)) + 1e-30
        capnogram, weights = -0.5 * np.tanh(2 * flow / size - 0.5), (_BORROWED_WEIGHT, 1.0)
    marks_s = record.breath_marks_s[0]
    # A far longer wait than the others may be a pause, or marks that were left out.
    lengths_s = np.diff(marks_s)
    usual_s = np.median(lengths_s) if len(lengths_s) else 0.0
    usable = lengths_s <= np.clip(2 * usual_s, 13, LONGEST_BREATH_S)
    count, paused = np.full(len(raw), np.nan), _within(record.labels.get("pauses_s", ()), time_s)
    if len(marks_s) > 1:
        interval = np.searchsorted(marks_s, time_s)
        known = np.pad(usable, 1)[interval] | np.isin(interval, interval[paused])
        known &= np.isfinite(raw) & ~_within(record.labels.get("unusable_s", ()), time_s)
        known &= ~gap[np.minimum((time_s * record.fs).astype(np.int64), len(gap) - 1)]
        count[known] = np.interp(time_s[known], marks_s, np.arange(len(marks_s)))
    inspiration: Array = np.zeros(len(raw))
    if "expiration_s" in record.labels:  # the marks are then the starts of inspiration
        starts_s = np.append(marks_s, record.labels["expiration_s"])
        order = starts_s.argsort()
        inspiration = (order[starts_s[order].searchsorted(time_s) - 1] < len(marks_s)) - 0.5
    waveforms = np.column_stack([capnogram, volume, inspiration]) * ~paused[:, None]
    trust = (0.0, 0.0, 0.0) if rate_only else (*weights, 0.5 * inspiration.any())
    return Example(ppg[: PPG_STEP * len(raw)], count, waveforms.astype(np.float32), ~paused, trust)


def _within(stretches_s: Iterable[Array], time_s: Array) -> Array:
    inside = np.zeros(len(time_s), dtype=bool)
    for start_s, end_s in stretches_s:
        inside |= (start_s <= time_s) & (time_s <= end_s)
    return inside


def scale_volume(volume: Array) -> Array:
    """Without drift and heartbeats, and with the breaths nearby from about -0.5 to 0.5."""
    volume = sosfiltfilt(_BAND, volume, padlen=min(len(volume) - 1, 150))
    usual = moving_average(np.abs(volume), round(_SCALE_S * WAVEFORM_FS)) + 1e-30
    return 1.2 * np.tanh(volume / (4 * usual))  # a sigh or an artefact must not rule the loss


def _scale_capnogram(capnogram: Array) -> Array:
    span = round(12 * WAVEFORM_FS)
    low, high = (
        moving_average(extreme(capnogram, span), span)
        for extreme in (minimum_filter1d, maximum_filter1d)
    )
    return np.clip((capnogram - low) / (high - low + 1e-30), 0, 1) - 0.5


def _integrate(flow: Array) -> Array:
    """The volume that a flow moves. It leaks, so that an offset doesn't pile up."""
    return lfilter([1.0], [1.0, -np.exp(-1 / (3 * WAVEFORM_FS))], flow - flow.mean())
