"""One method's progress through a signal, piece by piece. Files and streams both go through it."""

import inspect
import math
import os
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from correncoder.dsp.breaths import LEVEL_S, LONGEST_BREATH_S, find_breaths
from correncoder.dsp.gaps import repair
from correncoder.dsp.quality import QUALITY_FS
from correncoder.dsp.resample import fill_missing
from correncoder.dsp.rhythm import find_rhythm
from correncoder.dsp.windows import Windows, runs
from correncoder.errors import ConfigError
from correncoder.files import bundled
from correncoder.methods import get_method
from correncoder.methods.base import Output, Signal
from correncoder.methods.checks import check_fs, check_number
from correncoder.recording import Array
from correncoder.results import Estimate

WINDOW_RANGE_S = (10.0, 600.0)

GAP_REASON = "gap in the signal"
PART_GAP_REASON = "partly in a gap"
NO_PULSE_REASON = "no pulse"
SPIKES_REASON = "electrical spikes"
LOW_CONFIDENCE_REASON = "low confidence"

# Pieces start on this grid, on which every frame, stride and hop of every step also starts.
_GRID_S = 4
_PIECE_S = 1800.0  # bounds the working memory; the margins add about 3% to the work
_RELIABLE_GAP_SHARE = 0.15
_SPIKES_BPM = 6.0  # what is left of more frequent ones can pass for breathing


class Analyser:
    """Turns samples into estimates, and remembers how far it has come.

    Each call of `advance` runs the method on the new windows and enough of the signal around
    them, so the result does not depend on how the signal was cut.
    """

    def __init__(
        self,
        fs: float,
        method: str,
        window_s: float | None,
        step_s: float | None,
        weights: Any,
        context: bool,
        options: dict[str, Any],
    ) -> None:
        self.fs = check_fs(fs)
        self.name, self.method = method, get_method(method)
        window_s = self.method.window_s if window_s is None else window_s
        step_s = self.method.step_s if step_s is None else step_s
        self.window_s = check_number("window_s", window_s, *WINDOW_RANGE_S, "s")
        self.step_s = check_number("step_s", step_s, 0.01, 86400, "s")
        module = import_module(f"correncoder.methods.{self.method.module}")
        parameters = list(inspect.signature(module.run).parameters)[2:]
        self._options = dict(options)
        for option in self._options.keys() - set(parameters):
            known = ", ".join(p for p in parameters if p != "model") or "none"
            raise ConfigError(f"The method {method} has no option {option!r}; it has: {known}.")
        if self.method.weights is not None:
            weights = bundled("checkpoints") / self.method.weights if weights is None else weights
            is_file = isinstance(weights, str | os.PathLike)
            self._options["model"] = module.load(weights) if is_file else weights
        elif weights is not None:
            raise ConfigError(f"The method {method} learns nothing: leave the weights out.")
        self._run: Callable[..., Output] = module.run
        self._crop = not context and "context" not in parameters
        if "context" in parameters:
            self._options["context"] = context
        self.reset()

    def reset(self) -> None:
        """Go back to the start of a signal."""
        self.windows_done = 0
        self._done_s = self._breaths_done_s = 0.0

    def windows_in(self, duration_s: float) -> int:
        """How many windows end within the first `duration_s`."""
        return max(0, math.floor((duration_s - self.window_s) / self.step_s + 1e-9) + 1)

    @property
    def _origin_s(self) -> int:
        for_windows = self.windows_done * self.step_s - self.method.context_s
        for_breaths = self._done_s - max(LONGEST_BREATH_S + 2 * LEVEL_S, self.method.context_s)
        return max(0, math.floor(min(for_windows, for_breaths) / _GRID_S) * _GRID_S)

    @property
    def first_needed(self) -> int:
        """The earliest sample that any later call of `advance` reads."""
        return math.ceil(self._origin_s * self.fs - 1e-6)

    def advance(
        self, ppg: Array, offset: int, stop: int, final: bool, accel: Array | None = None
    ) -> Estimate:
        """Estimate the windows from `windows_done` up to `stop`, and the waveform to their end.

        Args:
            ppg: Shape (samples, channels).
            offset: The index of `ppg[0]` in the whole signal; at most `first_needed`.
            stop: One past the last window.
            final: The signal ends with `ppg`, so give the waveform and breaths to its end.
            accel: Shape (samples, axes).
        """
        per_piece = max(1, int(_PIECE_S / max(self.step_s, 0.5)))
        parts = [
            self._advance_piece(ppg, offset, end, final and end == stop, accel)
            for end in [*range(self.windows_done + per_piece, stop, per_piece), stop]
        ]
        return Estimate.concatenate(parts)

    def _advance_piece(
        self, ppg: Array, offset: int, stop: int, final: bool, accel: Array | None
    ) -> Estimate:
        origin_s, first = self._origin_s, self.first_needed
        start_s = np.arange(self.windows_done, stop) * self.step_s
        until_s = (offset + len(ppg)) / self.fs if final else start_s[-1] + self.window_s
        last = math.ceil((until_s + self.method.context_s) * self.fs)
        piece = slice(first - offset, last - offset)
        lead_s = first / self.fs - origin_s
        signal, gap, spikes_s = self._prepare(
            ppg[piece], None if accel is None else accel[piece], lead_s if lead_s > 1e-6 else 0.0
        )
        windows = Windows(start_s - origin_s, self.window_s)
        output = self._run(signal, windows, **self._options)
        if self._crop:
            output = self._rerun_cropped(signal, windows, output)
        estimate = Estimate(
            start_s=start_s,
            **self._judge(output, signal, windows, gap, spikes_s),
            **self._timeline(output, gap, first, origin_s, until_s, final),
            waveform_fs=output.waveform_fs,
            waveform_kind=output.waveform_kind,
            window_s=self.window_s,
            method=self.name,
        )
        self.windows_done, self._done_s = stop, until_s
        return estimate

    def _prepare(
        self, ppg: Array, accel: Array | None, start_s: float
    ) -> tuple[Signal, Array, Array]:
        closed = [repair(channel, self.fs, start_s) for channel in ppg.T]
        channels = np.column_stack([each[0] for each in closed]) if len(closed) > 1 else None
        if accel is not None:
            accel = np.column_stack([fill_missing(axis) for axis in accel.T])
        values, gap, spikes_s = closed[0]
        return Signal(values, self.fs, start_s, channels, accel), gap, spikes_s

    def _rerun_cropped(self, signal: Signal, windows: Windows, whole: Output) -> Output:
        """Rate each window from its own samples alone."""
        alone = Windows(np.zeros(1), self.window_s)
        firsts, length = windows.bounds(len(signal.ppg), self.fs)
        outputs = []
        for first in firsts:
            ppg, channels, accel = (
                None if values is None else values[first : first + length]
                for values in (signal.ppg, signal.channels, signal.accel)
            )
            assert ppg is not None
            cropped = Signal(ppg, self.fs, 0.0, channels, accel)
            outputs.append(self._run(cropped, alone, **self._options))
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(output, name) for output in outputs])
            for name in ("rate_bpm", "confidence", "reliable")
        }
        reasons = ["" if output.reason is None else output.reason[0] for output in outputs]
        return replace(whole, reason=np.array(reasons, dtype=object), **columns)

    def _judge(
        self, output: Output, signal: Signal, windows: Windows, gap: Array, spikes_s: Array
    ) -> dict[str, Any]:
        """Overrule the method where a window lies in a gap, or holds spikes or no pulse."""
        gap_share = windows.mean(gap, self.fs) if gap.any() else np.zeros(len(windows))
        rhythm = find_rhythm(signal.at(QUALITY_FS), windows, np.maximum(1 - gap_share, 0.5))
        in_gap = gap_share > 0.5
        has_pulse = rhythm.has_pulse & ~in_gap
        usable = has_pulse & np.isfinite(output.rate_bpm)
        spikes = spikes_s.searchsorted(windows.end_s) - spikes_s.searchsorted(windows.start_s)
        is_spiky = spikes >= max(2, _SPIKES_BPM * self.window_s / 60)
        reliable = usable & output.reliable & ~is_spiky & (gap_share <= _RELIABLE_GAP_SHARE)
        reliable &= ~(rhythm.is_irregular & (output.confidence < output.irregular_from))
        reason = np.full(len(windows), LOW_CONFIDENCE_REASON, dtype=object)
        if output.reason is not None:
            reason = np.where(output.reason != "", output.reason, reason)
        reason[is_spiky] = SPIKES_REASON
        reason[gap_share > _RELIABLE_GAP_SHARE] = PART_GAP_REASON
        reason[~has_pulse] = NO_PULSE_REASON
        reason[in_gap] = GAP_REASON
        reason[reliable] = ""
        return {
            "rate_bpm": np.where(usable, output.rate_bpm, np.nan).astype(np.float64),
            "confidence": np.where(usable, output.confidence, 0.0).astype(np.float64),
            "reliable": reliable,
            "reason": reason,
            "pulse_bpm": np.where(has_pulse, rhythm.pulse_bpm, np.nan),
            "irregular_pulse": has_pulse & rhythm.is_irregular,
        }

    def _timeline(
        self, output: Output, gap: Array, first: int, origin_s: int, until_s: float, final: bool
    ) -> dict[str, Any]:
        """The waveform, breaths and gaps that are new since the last call."""
        fs = output.waveform_fs
        gaps_s = (runs(gap) + first) / self.fs
        begin, end = (math.ceil((t - origin_s) * fs - 1e-6) for t in (self._done_s, until_s))
        waveform = np.full(max(end, len(output.waveform)), np.nan, dtype=np.float32)
        waveform[: len(output.waveform)] = output.waveform
        for a, b in np.ceil((gaps_s - origin_s) * fs - 1e-6).astype(int):
            waveform[a:b] = np.nan

        breaths = output.breaths
        if breaths is None:
            breaths = find_breaths(np.nan_to_num(output.waveform), fs, output.waveform_kind)
        breaths = replace(breaths, start_s=breaths.start_s + origin_s)
        start_s, end_s = breaths.start_s, breaths.end_s
        # Seen again with more signal, a breath moves a little: its middle tells if it was given.
        is_new = (start_s + end_s > 2 * self._breaths_done_s) & (end_s > self._done_s - LEVEL_S - 2)
        # It is final once the level around its end is, so breaths trail the waveform.
        is_settled = final | (end_s <= until_s - LEVEL_S)
        is_whole = gaps_s[:, 0].searchsorted(end_s) == gaps_s[:, 1].searchsorted(start_s)
        is_given = is_new & is_settled & is_whole
        self._breaths_done_s = end_s[is_given].max(initial=self._breaths_done_s)

        gaps_s = np.clip(gaps_s, self._done_s, until_s)
        return {
            "waveform": waveform[begin:end],
            "waveform_start_s": origin_s + begin / fs,
            "breaths": breaths[is_given],
            "gaps_s": gaps_s[gaps_s[:, 1] > gaps_s[:, 0]],
        }
