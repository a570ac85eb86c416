"""One method's progress through a signal, piece by piece. Files and streams both go through it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from correncoder.dsp.breaths import LEVEL_S, LONGEST_BREATH_S
from correncoder.dsp.false_rhythms import find_losses
from correncoder.dsp.gaps import repair
from correncoder.dsp.resample import fill_missing
from correncoder.dsp.windows import Windows, runs
from correncoder.methods import get_method
from correncoder.methods.base import Output, Signal
from correncoder.methods.channels import best_windows, blend, shared_gaps
from correncoder.methods.checks import check_fs, check_number, check_options
from correncoder.methods.evidence import gather_evidence
from correncoder.methods.reliability import Limits, judge
from correncoder.methods.timeline import Timeline, find_pauses, silence
from correncoder.recording import Array
from correncoder.results import Estimate

WINDOW_RANGE_S = (10.0, 600.0)

# Pieces start on this grid, on which every frame, stride and hop of every step also starts.
_GRID_S = 4
_PIECE_S = 1800.0  # bounds the working memory; the margins add about 4% to the work
_PIECE_SAMPLES = 24_000_000  # the same, for a very fast sensor


class Analyser:
    """Turns samples into estimates, and remembers how far it has come.

    Each call of `advance` runs the method on the new windows and enough of the signal around
    them, and hands its state on, so the result does not depend on how the signal was cut. Inside
    a piece, times count from its origin: a whole second on the signal's clock.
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
        check_options(method, options | {"context": context})
        self.model = self.method.load(weights)
        has_own_way = "context" in self.method.options
        self._options = options | {"context": context} if has_own_way else options
        self._crops = not context and not has_own_way
        self.reset()

    def reset(self) -> None:
        """Go back to the start of a signal."""
        self.windows_done = 0
        self._timeline = Timeline()
        self._states: dict[int, Array | None] = {}  # of each channel

    def windows_in(self, duration_s: float) -> int:
        """How many windows end within the first `duration_s`."""
        return max(0, math.floor((duration_s - self.window_s) / self.step_s + 1e-9) + 1)

    @property
    def first_needed(self) -> int:
        """The earliest sample that any later call of `advance` reads."""
        return math.ceil(self._origin_s(self.windows_done, self._timeline.done_s) * self.fs - 1e-6)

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
        per_piece = max(1, int(min(_PIECE_S, _PIECE_SAMPLES / self.fs) / max(self.step_s, 0.5)))
        parts = [
            self._advance_piece(ppg, offset, end, final and end == stop, accel)
            for end in [*range(self.windows_done + per_piece, stop, per_piece), stop]
        ]
        return Estimate.concatenate(parts)

    def _advance_piece(
        self, ppg: Array, offset: int, stop: int, final: bool, accel: Array | None
    ) -> Estimate:
        start_s = np.arange(self.windows_done, stop) * self.step_s
        until_s = (offset + len(ppg)) / self.fs if final else start_s[-1] + self.window_s
        origin_s = self._origin_s(self.windows_done, self._timeline.done_s)
        windows = Windows(start_s - origin_s, self.window_s)

        signals = self._cut_and_repair(ppg, accel, offset, origin_s, until_s)
        signals = self._with_states(signals, origin_s, self._origin_s(stop, until_s))
        outputs = [self.model.run(signal, windows, **self._options) for signal in signals]
        self._states = {index: output.next_state for index, output in enumerate(outputs)}
        pauses_s = find_pauses(signals, outputs)
        outputs = [silence(output, pauses_s, windows) for output in outputs]
        verdicts = [self._judge(*each, windows) for each in zip(signals, outputs, strict=True)]
        along_time = self._timeline.advance(
            blend(signals, outputs), shared_gaps(signals), pauses_s, origin_s, until_s, final
        )
        self.windows_done = stop
        return Estimate(
            start_s,
            **best_windows(verdicts),
            **along_time,
            window_s=self.window_s,
            method=self.name,
            step_s=self.step_s,
            fs=self.fs,
            duration_s=until_s,
        )

    def _origin_s(self, windows_done: int, done_s: float) -> int:
        """Where the piece starts that follows so many windows and so much waveform."""
        for_windows = windows_done * self.step_s - self.model.look_back_s
        for_breaths = done_s - max(LONGEST_BREATH_S + 2 * LEVEL_S, self.model.look_back_s)
        return max(0, math.floor(min(for_windows, for_breaths) / _GRID_S) * _GRID_S)

    def _cut_and_repair(
        self, ppg: Array, accel: Array | None, offset: int, origin_s: int, until_s: float
    ) -> list[Signal]:
        """The piece with its gaps closed: one signal for each channel that is to be rated."""
        first, last = self.first_needed, math.ceil((until_s + self.model.look_ahead_s) * self.fs)
        piece = slice(first - offset, last - offset)
        lead_s = first / self.fs - origin_s
        lead_s = lead_s if lead_s > 1e-6 else 0.0
        accel = None if accel is None else np.apply_along_axis(fill_missing, 0, accel[piece])
        signals = []
        for channel in ppg[piece].T:
            closed, is_gap, spikes_s = repair(channel, self.fs, lead_s)
            gaps_s = lead_s + runs(is_gap) / self.fs
            losses_s = find_losses(channel, self.fs, lead_s)
            signals.append(Signal(closed, self.fs, lead_s, None, accel, gaps_s, spikes_s, losses_s))
        if self.method.each_channel or len(signals) == 1:
            return signals
        return [replace(signals[0], channels=np.column_stack([each.ppg for each in signals]))]

    def _with_states(
        self, signals: list[Signal], origin_s: int, next_origin_s: int
    ) -> list[Signal]:
        """Give each channel its state, and ask for the one that the next piece will need."""
        # A state takes over after a piece's margin. The signal's start has no margin.
        margin_s = self.model.look_back_s
        state_s = margin_s if origin_s else 0
        next_state_s = next_origin_s + margin_s - origin_s if next_origin_s else 0
        return [
            replace(each, state=self._states.get(index), state_s=state_s, next_state_s=next_state_s)
            for index, each in enumerate(signals)
        ]

    def _judge(self, signal: Signal, output: Output, windows: Windows) -> dict[str, Array]:
        """One channel's columns of the estimate."""
        if self._crops:
            output = self._rate_cropped(signal, windows, output)
        limits = Limits(**self.model.limits)
        evidence = gather_evidence(signal, windows, output, limits)
        return judge(evidence, limits, self.window_s, output.objection)

    def _rate_cropped(self, signal: Signal, windows: Windows, whole: Output) -> Output:
        """Rate each window from its own samples alone."""
        alone = Windows(np.zeros(1), self.window_s)
        firsts, length = windows.bounds(len(signal.ppg), self.fs)
        outputs = [
            self.model.run(signal.cropped(slice(first, first + length)), alone, **self._options)
            for first in firsts
        ]
        columns: dict[str, Any] = {
            name: np.hstack([getattr(output, name) for output in outputs])
            for name in ("rate_bpm", "confidence", "objection")
        }
        return replace(whole, **columns)
