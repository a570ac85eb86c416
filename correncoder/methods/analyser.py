"""One method's progress through a signal, piece by piece. Files and streams both go through it."""

import inspect
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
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
from correncoder.methods.channels import best_windows, blend
from correncoder.methods.checks import check_fs, check_number
from correncoder.methods.reliability import Evidence, judge
from correncoder.recording import Array
from correncoder.results import Estimate

WINDOW_RANGE_S = (10.0, 600.0)

# Pieces start on this grid, on which every frame, stride and hop of every step also starts.
_GRID_S = 4
_PIECE_S = 1200.0  # bounds the working memory; the margins add about 6% to the work


class Analyser:
    """Turns samples into estimates, and remembers how far it has come.

    Each call of `advance` runs the method on the new windows and enough of the signal around
    them, and hands its state on, so the result does not depend on how the signal was cut.

    Attributes:
        look_ahead_s: How much signal after a window the method reads.
        slack_s: The far end of that, which hardly counts.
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
        model, context_s = self._options.get("model"), self.method.context_s
        self.look_ahead_s: float = getattr(model, "look_ahead_s", context_s)
        self.slack_s: float = getattr(model, "slack_s", 0.0)
        self._look_back_s: int = getattr(model, "look_back_s", math.ceil(context_s))
        self._run: Callable[..., Output] = module.run
        self._crop = not context and "context" not in parameters
        if "context" in parameters:
            self._options["context"] = context
        self.reset()

    def reset(self) -> None:
        """Go back to the start of a signal."""
        self.windows_done = 0
        self._done_s = self._breaths_done_s = 0.0
        self._states: dict[int, Array | None] = {}  # of each channel

    def windows_in(self, duration_s: float) -> int:
        """How many windows end within the first `duration_s`."""
        return max(0, math.floor((duration_s - self.window_s) / self.step_s + 1e-9) + 1)

    @property
    def _origin_s(self) -> int:
        return self._origin_for(self.windows_done, self._done_s)

    def _origin_for(self, windows_done: int, done_s: float) -> int:
        """Where the piece starts that follows so many windows and so much waveform."""
        for_windows = windows_done * self.step_s - self._look_back_s
        for_breaths = done_s - max(LONGEST_BREATH_S + 2 * LEVEL_S, self._look_back_s)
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
        last = math.ceil((until_s + self.look_ahead_s) * self.fs)
        piece = slice(first - offset, last - offset)
        lead_s = first / self.fs - origin_s
        lead_s = lead_s if lead_s > 1e-6 else 0.0
        windows = Windows(start_s - origin_s, self.window_s)
        state_s = self._look_back_s if origin_s else 0
        next_origin_s = self._origin_for(stop, until_s)
        handover = state_s, next_origin_s + self._look_back_s - origin_s if next_origin_s else 0
        accel = None if accel is None else np.apply_along_axis(fill_missing, 0, accel[piece])

        closed = [repair(channel, self.fs, lead_s) for channel in ppg[piece].T]
        channels = None
        if len(closed) > 1 and not self.method.each_channel:
            closed, channels = closed[:1], np.column_stack([each[0] for each in closed])
        outputs, verdicts = [], []
        for index, (values, gap, spikes_s) in enumerate(closed):
            gaps_s, state = lead_s + runs(gap) / self.fs, self._states.get(index)
            signal = Signal(values, self.fs, lead_s, channels, accel, gaps_s, state, *handover)
            output = self._run(signal, windows, **self._options)
            self._states[index] = output.next_state
            if self._crop:
                output = self._rerun_cropped(signal, windows, output)
            outputs.append(output)
            verdicts.append(self._judge(output, signal, windows, gap, spikes_s))
        gaps = [gap for _, gap, _ in closed]
        output = blend(outputs, gaps, self.fs)
        estimate = Estimate(
            start_s=start_s,
            **best_windows(verdicts),
            **self._timeline(output, reduce(np.logical_and, gaps), first, origin_s, until_s, final),
            waveform_fs=output.waveform_fs,
            waveform_kind=output.waveform_kind,
            window_s=self.window_s,
            method=self.name,
        )
        self.windows_done, self._done_s = stop, until_s
        return estimate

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
        """Gather what the signal says of each window, and apply the rule of reliability."""
        gap_share = windows.mean(gap, self.fs) if gap.any() else np.zeros(len(windows))
        rhythm = find_rhythm(signal.at(QUALITY_FS), windows, np.maximum(1 - gap_share, 0.5))
        spikes = spikes_s.searchsorted(windows.end_s) - spikes_s.searchsorted(windows.start_s)
        objects = ~(output.reliable & np.isfinite(output.rate_bpm))
        seen = Evidence(output.rate_bpm, output.confidence, objects, gap_share, spikes, *rhythm)
        return judge(seen, output.limits, self.window_s, output.reason)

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
