"""The interface that every method implements.

A method is a row of `METHODS`, which loads a `Model`. Its `run` gets a finite signal whose gaps
are closed, and need not check it: `analyser` cuts long recordings into pieces, and blanks whatever
falls into a gap or holds no pulse.

A method must be local: an output depends only on the samples within its `context_s`, and on the
state that it handed on. It must not depend on the signal's gain or offset. It returns NaN, and
never raises, on noise or flat input.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from correncoder.dsp.resample import resample
from correncoder.recording import Array, WaveformKind
from correncoder.results import Breaths

BREATHING_FS = 3


@dataclass(frozen=True, eq=False)
class Signal:
    """A piece of a recording, as a method sees it.

    Attributes:
        ppg: Shape (n,), finite, float64.
        fs: Sampling rate in Hz.
        start_s: Time of the first sample on the windows' clock; less than one sample period.
        channels: Shape (n, channels): all PPG channels given, `ppg` first; None if only one.
        accel: Shape (n, axes), finite.
        gaps_s: Start and end of each gap that was closed, shape (gaps, 2).
        spikes_s: The time of each electrical spike that took a part of a beat with it.
        losses_s: The times at which the signal came back after missing samples or a stall.
        state: What the method handed on from the signal before, or None.
        state_s: The state serves the windows that start from this time on.
        next_state_s: The same for the state that is to be handed on.
    """

    ppg: Array
    fs: float
    start_s: float = 0.0
    channels: Array | None = None
    accel: Array | None = None
    gaps_s: Array = field(default_factory=lambda: np.empty((0, 2)))
    spikes_s: Array = field(default_factory=lambda: np.empty(0))
    losses_s: Array = field(default_factory=lambda: np.empty(0))
    state: Array | None = None
    state_s: int = 0
    next_state_s: int = 0
    _resampled: dict[float, Array] = field(default_factory=dict, init=False, repr=False)

    def at(self, fs: float) -> Array:
        """The PPG resampled to `fs` Hz, with its first sample at time 0."""
        if fs not in self._resampled:
            self._resampled[fs] = resample(self.ppg, self.fs, fs, self.start_s)
        return self._resampled[fs]

    def cropped(self, samples: slice) -> "Signal":
        """Some of the samples, as if they were all that there is."""
        channels, accel = (None if x is None else x[samples] for x in (self.channels, self.accel))
        return Signal(self.ppg[samples], self.fs, 0.0, channels, accel)


@dataclass(frozen=True, eq=False)
class Output:
    """A method's answer: one value a window, and a waveform whose first sample is at time 0.

    Attributes:
        objection: The method's own reason why a window is not reliable; empty where it has none.
        volume: A volume trace on the waveform's grid.
        breathing: The chance that breathing shows, at `BREATHING_FS`. Pauses are found in it.
        breaths: Without them, the breaths are looked for in the waveform.
        least_swing: What a breath must reach, in a waveform that has a scale of its own.
    """

    rate_bpm: Array
    confidence: Array
    waveform: Array
    waveform_fs: float
    waveform_kind: WaveformKind
    objection: Array | str = ""
    volume: Array | None = None
    breathing: Array | None = None
    breaths: Breaths | None = None
    least_swing: float | None = None
    next_state: Array | None = None


class Model(Protocol):
    """A method that is ready to run, with what it declares.

    Attributes:
        run: From a `Signal`, its `Windows` and the method's options to an `Output`.
        look_back_s, look_ahead_s: How much signal it reads before and after a window.
        slack_s: The far end of the look-ahead, which hardly counts.
        state_size: Of what it remembers of the earlier signal; 0 if it has no memory.
        limits: What a reliable window must reach, by the names of `reliability.Limits`.
    """

    @property
    def run(self) -> Callable[..., Output]: ...
    @property
    def look_back_s(self) -> int: ...
    @property
    def look_ahead_s(self) -> float: ...
    @property
    def slack_s(self) -> float: ...
    @property
    def state_size(self) -> int: ...
    @property
    def limits(self) -> Mapping[str, float]: ...


@dataclass(frozen=True)
class Classical:
    """The `Model` of a method that has no weights."""

    run: Callable[..., Output]
    look_back_s: int
    look_ahead_s: float
    limits: Mapping[str, float]
    slack_s: float = 0.0
    state_size: int = 0


def to_float32(ppg: Array) -> Array:
    """Take out offset and gain first, so that raw counts and tiny units keep their precision."""
    centred = ppg - ppg[0]
    return (centred / max(np.abs(centred).max(), 1e-300)).astype(np.float32)
