"""What runs along time, beside the windows: waveforms, gaps, pauses and single breaths."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correncoder.dsp import pauses
from correncoder.dsp.breaths import LEVEL_S, find_breaths, find_starts
from correncoder.dsp.quality import QUALITY_FS
from correncoder.dsp.windows import Windows, inside, overlaps
from correncoder.methods.base import BREATHING_FS, Output, Signal
from correncoder.methods.reliability import NO_BREATHING_REASON
from correncoder.recording import Array
from correncoder.results import Breaths

_MOST_MOVE_S = 3.0
_FLAT = 0.5  # a network draws its waveforms from 0 to 1


def find_pauses(signals: Sequence[Signal], outputs: Sequence[Output]) -> Array:
    """The pauses of a piece, from all of its channels."""
    chances = [output.breathing for output in outputs if output.breathing is not None]
    is_breathless = np.array([pauses.breathless(chance, BREATHING_FS) for chance in chances])
    if not is_breathless.any():
        return np.empty((0, 2))
    frames = Windows(np.arange(is_breathless.shape[1]) / BREATHING_FS, 1 / BREATHING_FS)
    has_pulse = [
        pauses.good_pulse(signal.at(QUALITY_FS), frames.start_s)
        & ~overlaps(frames.start_s, frames.end_s, signal.gaps_s)
        for signal in signals
    ]
    return pauses.find_pauses(is_breathless, np.array(has_pulse), BREATHING_FS)


def silence(output: Output, pauses_s: Array, windows: Windows) -> Output:
    """Take out of the pauses their waves, their breaths, and the windows that lie mostly there."""
    if not len(pauses_s):
        return output
    assert output.volume is not None and output.breaths is not None
    is_paused = inside(np.arange(len(output.waveform)) / output.waveform_fs, pauses_s)
    return replace(
        output,
        objection=np.where(windows.share_in(pauses_s) > 0.5, NO_BREATHING_REASON, output.objection),
        waveform=np.where(is_paused, _FLAT, output.waveform),
        volume=np.where(is_paused, _FLAT, output.volume),
        breaths=output.breaths[~overlaps(output.breaths.start_s, output.breaths.end_s, pauses_s)],
    )


class Timeline:
    """Takes from each piece of a signal what the pieces before it have not given.

    Attributes:
        done_s: The waveforms and the gaps have been given up to this time.
    """

    def __init__(self) -> None:
        self.done_s = self._breaths_done_s = self._pauses_done_s = 0.0
        self._last_start_s = -np.inf

    def advance(
        self,
        output: Output,
        gaps_s: Array,
        pauses_s: Array,
        origin_s: int,
        until_s: float,
        final: bool,
    ) -> dict[str, Any]:
        """The fields of an `Estimate` up to `until_s`, from a piece that starts at `origin_s`."""
        fs, gaps_s = output.waveform_fs, gaps_s + origin_s
        begin, end = (math.ceil((t - origin_s) * fs - 1e-6) for t in (self.done_s, until_s))
        in_gap = inside(origin_s + np.arange(begin, end) / fs + 1e-6, gaps_s)

        def new_samples(values: Array) -> Array:
            new = np.full(end - begin, np.nan, dtype=np.float32)
            new[: len(values[begin:end])] = values[begin:end]
            new[in_gap] = np.nan
            return new

        waveform, kind = np.nan_to_num(output.waveform), output.waveform_kind
        breaths = find_breaths(waveform, fs, kind) if output.breaths is None else output.breaths
        breaths = replace(breaths, start_s=breaths.start_s + origin_s)
        breaths = breaths[~overlaps(breaths.start_s, breaths.end_s, gaps_s)]
        starts_s = origin_s + find_starts(waveform, fs, kind, output.least_swing)
        new_gaps_s = np.clip(gaps_s, self.done_s, until_s)
        fields = {
            "waveform": new_samples(output.waveform),
            "volume": None if output.volume is None else new_samples(output.volume),
            "waveform_start_s": origin_s + begin / fs,
            "waveform_fs": fs,
            "waveform_kind": kind,
            "breaths": self._new_breaths(breaths, until_s, final),
            "breath_starts_s": self._new_starts(starts_s[~inside(starts_s, gaps_s)], until_s),
            "gaps_s": new_gaps_s[new_gaps_s[:, 1] > new_gaps_s[:, 0]],
            "pauses_s": self._new_pauses(pauses_s + origin_s, until_s),
        }
        self.done_s = until_s
        return fields

    def _new_breaths(self, breaths: Breaths, until_s: float, final: bool) -> Breaths:
        start_s, end_s = breaths.start_s, breaths.end_s
        # Seen again with more signal, a breath moves a little: its middle tells if it was given.
        is_new = (start_s + end_s > 2 * self._breaths_done_s) & (end_s > self.done_s - LEVEL_S - 2)
        # It is final once the level around its end is, so breaths trail the waveform.
        breaths = breaths[is_new & (final | (end_s <= until_s - LEVEL_S))]
        self._breaths_done_s = breaths.end_s.max(initial=self._breaths_done_s)
        return breaths

    def _new_starts(self, starts_s: Array, until_s: float) -> Array:
        # Seen again with more signal, the last start that was given is the one nearest to it.
        moved_s = np.abs(starts_s - self._last_start_s)
        if moved_s.min(initial=np.inf) < _MOST_MOVE_S:
            self._last_start_s = starts_s[moved_s.argmin()]
        after_s = max(self._last_start_s, self.done_s - LEVEL_S)
        starts_s = starts_s[(starts_s > after_s) & (starts_s <= until_s)]
        self._last_start_s = starts_s.max(initial=self._last_start_s)
        return starts_s

    def _new_pauses(self, pauses_s: Array, until_s: float) -> Array:
        """A pause is first given once it has lasted long enough, and then as it goes on."""
        start_s, end_s = np.minimum(pauses_s, until_s).T
        is_new = (end_s - start_s >= pauses.SHORTEST_PAUSE_S - 1e-6) & (end_s > self.done_s)
        pauses_s = np.column_stack([start_s, end_s])[is_new].clip(min=self._pauses_done_s)
        self._pauses_done_s = pauses_s.max(initial=self._pauses_done_s)
        return pauses_s
