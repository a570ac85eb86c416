"""The interface that every method implements.

A method is a module with a function `run(signal, windows, **options) -> Output`. It gets a
finite signal whose gaps are closed, and need not check it: `pipeline` validates the input, cuts
long recordings into pieces, and blanks whatever falls into a gap or holds no pulse.

A method must be local: an output depends only on the samples within its `context_s`, and on the
state that it handed on. It must not depend on the signal's gain or offset. It returns NaN, and
never raises, on noise or flat input.
"""

from dataclasses import dataclass, field

import numpy as np

from correncoder.dsp.resample import resample
from correncoder.methods.reliability import Limits
from correncoder.recording import Array, WaveformKind
from correncoder.results import Breaths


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
    state: Array | None = None
    state_s: int = 0
    next_state_s: int = 0
    _resampled: dict[float, Array] = field(default_factory=dict, init=False, repr=False)

    def at(self, fs: float) -> Array:
        """The PPG resampled to `fs` Hz, with its first sample at time 0."""
        if fs not in self._resampled:
            self._resampled[fs] = resample(self.ppg, self.fs, fs, self.start_s)
        return self._resampled[fs]


@dataclass(frozen=True, eq=False)
class Output:
    """A method's answer: one value a window, and a waveform whose first sample is at time 0.

    `reason` may say, window by window, why a rate is not reliable. An empty string, or no array
    at all, stands for low confidence. `breaths` are on the waveform's clock; without them, the
    breaths are looked for in the waveform. A window that the method calls `reliable` must still
    pass the rule of `reliability`, with these `limits`.
    """

    rate_bpm: Array
    confidence: Array
    reliable: Array
    waveform: Array
    waveform_fs: float
    waveform_kind: WaveformKind
    reason: Array | None = None
    breaths: Breaths | None = None
    limits: Limits = field(default_factory=Limits)
    next_state: Array | None = None


def to_float32(ppg: Array) -> Array:
    """Take out offset and gain first, so that raw counts and tiny units keep their precision."""
    centred = ppg - ppg[0]
    return (centred / max(np.abs(centred).max(), 1e-300)).astype(np.float32)
