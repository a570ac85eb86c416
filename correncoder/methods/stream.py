"""A live signal to estimates, chunk by chunk."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from correncoder.dsp import presence
from correncoder.dsp.gaps import close_gaps
from correncoder.dsp.quality import QUALITY_FS
from correncoder.dsp.resample import resample
from correncoder.errors import ConfigError, SignalError
from correncoder.methods import get_method
from correncoder.methods.analyser import Analyser
from correncoder.methods.channels import one_wearer
from correncoder.methods.checks import MAX_CHANNELS, as_columns, check_number
from correncoder.methods.weights import choose_method
from correncoder.recording import Array
from correncoder.results import WINDOW_COLUMNS, Breaths, Estimate

if TYPE_CHECKING:
    from correncoder.io.timing.live_grid import LiveGrid

_LONGEST_CHUNK = 2**18  # samples taken in at once, so that a huge push needs no huge buffer
_PRESENT_S = 12  # what `presence` reads, and what the repair needs before that
_COMPARED_S = 48  # of several channels, to tell whether they show one heart


class Stream:
    """Estimates breathing as samples arrive, however they are cut into chunks.

    >>> stream = correncoder.Stream(fs=100)
    >>> for chunk in sensor:
    ...     print(stream.push(chunk).rate_bpm)
    >>> print(stream.flush().rate_bpm)

    The arguments are those of `estimate`, and `delay_s`: how much signal after a window's end to
    wait for, from 0 to the method's whole context. The default is the whole, which gives the
    results of `estimate` on the whole signal. Times count from the first sample pushed.
    """

    def __init__(
        self,
        fs: float,
        method: str | None = None,
        window_s: float | None = None,
        step_s: float | None = None,
        *,
        delay_s: float | None = None,
        weights: Any = None,
        **options: Any,
    ) -> None:
        method = choose_method(method, weights)
        if get_method(method).needs_accel:
            raise ConfigError(
                f"The method {method} needs an accelerometer, and a stream takes only the "
                "PPG: choose another method, or use estimate on the recording."
            )
        context = options.pop("context", True)
        self._analyser = Analyser(fs, method, window_s, step_s, weights, context, options)
        delay_s = self._analyser.model.look_ahead_s if delay_s is None else delay_s
        whole_s = max(self._analyser.model.look_ahead_s, self._analyser.method.context_s)
        self._delay_s = check_number(f"delay_s (--delay) of {method}", delay_s, 0, whole_s, "s")
        # A dry run refuses a bad option now rather than a minute into the signal, and tells
        # what kind of waveform an empty estimate should state.
        silence = np.zeros((math.ceil(self.window_s * self.fs), 1))
        self._template = self._analyser.advance(silence, 0, 1, final=True)
        self.reset()

    @property
    def fs(self) -> float:
        """The sampling rate in Hz."""
        return self._analyser.fs

    @property
    def window_s(self) -> float:
        """The length of a window."""
        return self._analyser.window_s

    @property
    def delay_s(self) -> float:
        """A window is returned once the signal has run this far past its end."""
        return self._delay_s

    @property
    def has_signal(self) -> bool:
        """Whether the newest samples hold a pulse: False within 3 s of its end, at any delay."""
        closed = (close_gaps(ppg, self.fs)[0] for ppg in self._recent(_PRESENT_S).T if len(ppg))
        # A level that is held must be 0, or the resampler's faint ripple would pass for a pulse.
        resampled = (resample(x - x[-1], self.fs, QUALITY_FS) for x in closed)
        return any(presence.has_signal(np.diff(x)) for x in resampled)

    def reset(self) -> None:
        """Drop the signal so far, with its pending windows. The next sample is at time 0."""
        self._analyser.reset()
        self._grid: LiveGrid | None = None  # for samples that come with their times
        self._buffer = np.empty((0, 0))
        self._left_out: list[int] = []  # other people's channels
        self._offset = 0  # the index in the whole signal of the buffer's first sample
        self._filled = 0
        self._returned = 0  # windows
        self._held: list[Estimate] = []  # estimated, and not yet due
        self._nothing = _emptied(self._template)

    def push(self, samples: ArrayLike, time_s: ArrayLike | None = None) -> Estimate:
        """Add samples, and return the windows that they complete: often none.

        Args:
            samples: A number or any amount of them. `robust` also takes several channels of one
                person, as (samples, channels).
            time_s: On any clock, the time of each sample, or one for the packet. Losses then
                become gaps, as in a file. Without times, push NaN for each sample that was lost.
        """
        chunk = self._as_chunk(samples)
        if len(chunk) and time_s is not None:
            from correncoder.io.timing.live_grid import LiveGrid  # the readers are slow to import

            self._grid = self._grid or LiveGrid(self.fs)
            chunk = self._grid.push(chunk, time_s)
        elif len(chunk) and self._grid:
            raise SignalError("The earlier samples came with time_s: give it with every push.")
        parts = self._take(chunk)
        return Estimate.concatenate(parts) if parts else self._nothing

    def flush(self) -> Estimate:
        """End the signal: return the pending windows and the rest of the waveform, and `reset`."""
        parts = self._take(self._grid.flush()) if self._grid else []
        if total := self._analyser.windows_in(self._duration_s):
            if not self._returned:
                self._leave_out_others()
            self._advance(total, self._duration_s, final=True)
        rest = Estimate.concatenate([*parts, *self._held] or [self._nothing])
        self.reset()
        return rest

    def _take(self, chunk: Array) -> list[Estimate]:
        """Add evenly spaced samples, and return what falls due."""
        parts, size = [], _LONGEST_CHUNK
        if self._buffer.shape[1] > 1:  # they are compared before the first result, and so on
            size = math.floor((self.window_s + self._delay_s) * self.fs)
        while len(chunk):
            room = size - self._count % size
            self._append(chunk[:room])
            chunk = chunk[room:]
            if self._count % size == 0:
                self._leave_out_others()
            due = self._analyser.windows_in(self._duration_s - self._delay_s)
            if due > self._returned:
                parts.append(self._release(due))
        return parts

    def _leave_out_others(self) -> None:
        """Once a channel has shown another heart than those before it, it counts as missing."""
        recent = self._recent(_COMPARED_S)
        self._left_out += set(range(recent.shape[1])) - set(one_wearer(recent, self.fs))
        self._buffer[:, self._left_out] = np.nan

    def _recent(self, duration_s: float) -> Array:
        return self._buffer[: self._filled][-math.ceil(duration_s * self.fs) :]

    @property
    def _count(self) -> int:
        return self._offset + self._filled

    @property
    def _duration_s(self) -> float:
        return self._count / self.fs

    def _as_chunk(self, samples: ArrayLike) -> Array:
        """The first samples settle how many channels there are."""
        chunk, known = as_columns("samples", samples), self._buffer.shape[1] or 1
        is_open = self._analyser.method.each_channel and not self._buffer.shape[1]
        # A few samples of many channels are wider than they are long.
        if np.ndim(samples) == 2:
            width = np.shape(samples)[1]
            if width != chunk.shape[1] and (width <= MAX_CHANNELS if is_open else width == known):
                chunk = chunk.T
        if chunk.size and chunk.shape[1] != known and not is_open:
            raise SignalError(
                f"This stream takes {'one PPG channel' if known == 1 else f'{known} PPG channels'}"
                f", got shape {np.shape(samples)}: push samples of shape (n, {known})."
            )
        if len(chunk) and not self._buffer.shape[1]:
            self._buffer = np.empty((0, chunk.shape[1]))
        return chunk

    def _append(self, chunk: Array) -> None:
        if self._filled + len(chunk) > len(self._buffer):
            kept = self._buffer[self._analyser.first_needed - self._offset : self._filled]
            # Half as much again, so that single samples rarely cost a copy.
            buffer = np.empty((3 * (len(kept) + len(chunk)) // 2, chunk.shape[1]))
            buffer[: len(kept)] = kept
            self._offset += self._filled - len(kept)
            self._buffer, self._filled = buffer, len(kept)
        self._buffer[self._filled : self._filled + len(chunk)] = chunk
        self._buffer[self._filled : self._filled + len(chunk), self._left_out] = np.nan
        self._filled += len(chunk)

    def _release(self, due: int) -> Estimate:
        """The windows before number `due` that have not been returned."""
        analyser = self._analyser
        if self._delay_s < analyser.model.look_ahead_s:
            # Each window sees just the signal that it would if the samples came one by one.
            for window in range(analyser.windows_done, due):
                self._advance(window + 1, window * analyser.step_s + self.window_s + self._delay_s)
        elif due > analyser.windows_done:
            # One run also serves the windows of the next seconds, so most pushes need none.
            stop = analyser.windows_in(self._duration_s - self._delay_s + analyser.model.slack_s)
            self._advance(stop, self._duration_s)
        found, rest = Estimate.concatenate(self._held).split(due - self._returned)
        self._returned, self._held = due, [rest] if len(rest) else []
        self._nothing = replace(self._nothing, waveform_start_s=rest.waveform_start_s)
        return found

    def _advance(self, stop: int, until_s: float, final: bool = False) -> None:
        """Estimate the windows before number `stop` from the first `until_s` of the signal."""
        count = min(math.ceil(until_s * self.fs - 1e-6) - self._offset, self._filled)
        self._held.append(self._analyser.advance(self._buffer[:count], self._offset, stop, final))


def _emptied(estimate: Estimate) -> Estimate:
    names = ("start_s", *WINDOW_COLUMNS, "waveform", "gaps_s", "pauses_s", "breath_starts_s")
    arrays = {name: getattr(estimate, name)[:0] for name in names}
    volume = None if estimate.volume is None else estimate.volume[:0]
    return replace(estimate, **arrays, duration_s=0.0, volume=volume, breaths=Breaths())
