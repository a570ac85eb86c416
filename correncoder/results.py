"""What comes out: rates, a waveform and single breaths."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from typing import TYPE_CHECKING, Any

import numpy as np

from correncoder.recording import Array, WaveformKind

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PIECE = 2**20  # samples judged at once, which bounds the memory for days of signal

WINDOW_COLUMNS = (
    "rate_bpm",
    "confidence",
    "reliable",
    "reason",
    "pulse_bpm",
    "irregular_pulse",
    "channel",
)
"""What an `Estimate` holds for each window, beside its times."""

_SPANS = ("gaps_s", "pauses_s")


@dataclass(frozen=True, eq=False)
class Breaths:
    """Single breaths: when each inspiration starts, and how long its two phases last."""

    start_s: Array = field(default_factory=lambda: np.empty(0))
    inspiration_s: Array = field(default_factory=lambda: np.empty(0))
    expiration_s: Array = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.start_s)

    def __getitem__(self, index: Array | slice) -> Breaths:
        return Breaths(self.start_s[index], self.inspiration_s[index], self.expiration_s[index])

    @property
    def end_s(self) -> Array:
        return self.start_s + self.inspiration_s + self.expiration_s

    @property
    def length_s(self) -> Array:
        return self.inspiration_s + self.expiration_s

    @property
    def duty_cycle(self) -> Array:
        """The share of each breath spent breathing in, from 0 to 1."""
        return self.inspiration_s / self.length_s

    def to_frame(self) -> pd.DataFrame:
        """One row a breath."""
        import pandas as pd

        names = ("start_s", "inspiration_s", "expiration_s", "duty_cycle", "length_s")
        return pd.DataFrame({name: getattr(self, name) for name in names})


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Breathing found in a PPG. Times count from the recording's first sample.

    Attributes:
        start_s: Start of each window, shape (windows,).
        rate_bpm: Breaths a minute; NaN where the window holds no usable pulse, or no breathing.
        confidence: From 0 to 1. For `robust`, the probability of an error within 2 breaths/min.
        reliable: Whether to trust the rate.
        reason: Why a window is not reliable, in words; empty where it is.
        waveform: Shape (samples,), at `waveform_fs` Hz from `waveform_start_s`; NaN in gaps.
        gaps_s: Start and end of each stretch with no signal, shape (gaps, 2).
        pulse_bpm: Beats a minute in each window; NaN where it holds no pulse.
        irregular_pulse: Whether clear beats come at uneven times, as in atrial fibrillation or
            with many early beats. It is no diagnosis.
        channel: For each window, the index of the PPG channel that its rate comes from.
        volume: The breathing as a belt shows it, on the waveform's grid; None but for `robust`.
        pauses_s: Start and end of each stretch of about 15 s or more in which a good pulse shows
            no breathing, shape (pauses, 2). Many are missed, so an empty list proves nothing.
        breath_starts_s: When each breath starts, with the last one, which has not ended. A `Stream`
            gives these as soon as they are known, long before the `breaths`.
        fs, duration_s, start_time, clock_changes: The PPG's, as in `Recording`.
    """

    start_s: Array
    rate_bpm: Array
    confidence: Array
    reliable: Array
    reason: Array
    waveform: Array
    waveform_fs: float
    waveform_kind: WaveformKind
    window_s: float
    method: str
    breaths: Breaths = field(default_factory=Breaths)
    gaps_s: Array = field(default_factory=lambda: np.empty((0, 2)))
    waveform_start_s: float = 0.0
    pulse_bpm: Array = field(default_factory=lambda: np.empty(0))
    irregular_pulse: Array = field(default_factory=lambda: np.empty(0, dtype=bool))
    channel: Array = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    volume: Array | None = None
    pauses_s: Array = field(default_factory=lambda: np.empty((0, 2)))
    breath_starts_s: Array = field(default_factory=lambda: np.empty(0))
    step_s: float = 1.0
    fs: float = math.nan
    duration_s: float = 0.0
    start_time: datetime | None = None
    clock_changes: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        for name, unknown in (("pulse_bpm", np.nan), ("irregular_pulse", False), ("channel", 0)):
            if len(getattr(self, name)) != len(self):
                object.__setattr__(self, name, np.full(len(self), unknown))
        if len(self) and not self.duration_s:
            object.__setattr__(self, "duration_s", float(self.end_s[-1]))

    def __len__(self) -> int:
        return len(self.start_s)

    def __repr__(self) -> str:
        return self.summary()

    @property
    def end_s(self) -> Array:
        return self.start_s + self.window_s

    @property
    def waveform_time_s(self) -> Array:
        return self.waveform_start_s + np.arange(len(self.waveform)) / self.waveform_fs

    def nearest_window(self, time_s: Array) -> Array:
        """For each time, the index of the window that is centred nearest to it."""
        centres_s = self.start_s + self.window_s / 2
        return np.searchsorted((centres_s[1:] + centres_s[:-1]) / 2, time_s)

    def reliable_at(self, time_s: Array) -> Array:
        """Whether to trust the waveform at each time.

        A time is reliable if it lies in no gap or pause, and in a nearest window that is reliable.
        """
        if not len(self):
            return np.zeros(np.shape(time_s), dtype=bool)
        nearest = self.nearest_window(time_s)
        is_inside = (self.start_s[nearest] <= time_s) & (time_s <= self.end_s[nearest])
        edges_s = np.sort(np.append(self.gaps_s, self.pauses_s))  # the two never overlap
        is_clear = np.searchsorted(edges_s, time_s, side="right") % 2 == 0
        return self.reliable[nearest] & is_inside & is_clear

    @property
    def reliable_breaths(self) -> Array:
        """For each breath, whether the waveform is reliable from its start to its end."""
        pieces_s = np.array_split(self.waveform_time_s, 1 + len(self.waveform) // _PIECE)
        doubts_s = np.concatenate([time_s[~self.reliable_at(time_s)] for time_s in pieces_s])
        start_s, end_s = self.breaths.start_s, self.breaths.end_s
        is_clean = doubts_s.searchsorted(start_s) == doubts_s.searchsorted(end_s)
        return is_clean & self.reliable_at(start_s) & self.reliable_at(end_s)

    @classmethod
    def concatenate(cls, parts: Sequence[Estimate]) -> Estimate:
        """Join consecutive estimates, such as those that a `Stream` returns."""
        if len(parts) == 1:
            return parts[0]

        def join(items: Sequence[object], *names: str) -> dict[str, Any]:
            return {name: np.concatenate([getattr(i, name) for i in items]) for name in names}

        breaths = [part.breaths for part in parts]
        fields = join(parts, "start_s", *WINDOW_COLUMNS, *parts[0]._traces, "breath_starts_s")
        fields |= {name: _merged(spans_s) for name, spans_s in join(parts, *_SPANS).items()}
        return replace(
            parts[0],
            **fields,
            duration_s=parts[-1].duration_s,
            breaths=Breaths(**join(breaths, "start_s", "inspiration_s", "expiration_s")),
        )

    def split(self, count: int) -> tuple[Estimate, Estimate]:
        """The first `count` windows, one or more, with all up to their end; and the rest."""
        at_s = self.start_s[count - 1] + self.window_s
        samples = math.ceil((at_s - self.waveform_start_s) * self.waveform_fs - 1e-6)
        samples = min(max(samples, 0), len(self.waveform))

        def part(windows: slice, trace: slice, from_s: float, to_s: float) -> Estimate:
            def is_inside(time_s: Array) -> Array:
                return (from_s < time_s) & (time_s <= to_s)

            fields = {name: getattr(self, name)[windows] for name in ("start_s", *WINDOW_COLUMNS)}
            fields |= {name: getattr(self, name)[trace] for name in self._traces}
            for name in _SPANS:
                spans_s = getattr(self, name).clip(from_s, to_s)
                fields[name] = spans_s[spans_s[:, 1] > spans_s[:, 0]]
            return replace(
                self,
                **fields,
                breaths=self.breaths[is_inside(self.breaths.end_s)],
                breath_starts_s=self.breath_starts_s[is_inside(self.breath_starts_s)],
                duration_s=min(self.duration_s, to_s),
                waveform_start_s=self.waveform_start_s + trace.start / self.waveform_fs,
            )

        first = part(slice(count), slice(0, samples), -np.inf, at_s)
        return first, part(slice(count, None), slice(samples, None), at_s, np.inf)

    @property
    def _traces(self) -> tuple[str, ...]:
        return ("waveform",) if self.volume is None else ("waveform", "volume")

    def to_frame(self) -> pd.DataFrame:
        """One row a window, with its `start_time` if the recording has a clock."""
        import pandas as pd

        names = ("start_s", "end_s", *WINDOW_COLUMNS)
        frame = pd.DataFrame({name: getattr(self, name) for name in names})
        if self.start_time is not None:
            shifts_s = np.zeros(len(self))
            for at_s, by_s in self.clock_changes:
                shifts_s[self.start_s >= at_s] += by_s
            clock = self.start_time + pd.to_timedelta(self.start_s + shifts_s, "s").round("ms")
            # A column of times has one offset from UTC, so with two it must hold objects.
            if (offset := self.start_time.utcoffset()) is not None and shifts_s.any():
                zones = (timezone(offset + timedelta(seconds=by_s)) for by_s in shifts_s)
                clock = [t.replace(tzinfo=zone) for t, zone in zip(clock, zones, strict=True)]
            frame["start_time"] = clock
        return frame

    def summary(self) -> str:
        """What `correncoder predict` prints."""
        from correncoder.predict.notebook import describe_estimate

        return describe_estimate(self)

    def periods(
        self, events: str | os.PathLike[str] | pd.DataFrame, unvalidated: bool = False
    ) -> pd.DataFrame:
        """One row a condition, as in `periods.csv`, from this person's events file or its table."""
        from correncoder.predict.notebook import period_frame

        return period_frame(self, events, unvalidated)

    def plot(self) -> Figure:
        """Draw the rate over time above the waveform, and return the Matplotlib figure."""
        import matplotlib.pyplot as plt

        figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 5), layout="constrained")
        middle_s = self.start_s + self.window_s / 2
        top.plot(middle_s, np.where(self.reliable, self.rate_bpm, np.nan), ".", label="reliable")
        doubtful = np.where(self.reliable, np.nan, self.rate_bpm)
        top.plot(middle_s, doubtful, "x", color="0.6", markersize=4, label="not reliable")
        top.set(ylabel="Rate (breaths/min)", title=f"Breathing by {self.method}")
        top.set_ylim(0, 1.25 * np.nanmax(self.rate_bpm, initial=20))
        bottom.plot(self.waveform_time_s, self.waveform, linewidth=0.8)
        bottom.set(xlabel="Time (s)", ylabel=f"Waveform ({self.waveform_kind}-like)")
        for label, spans_s, color in (
            ("gap", self.gaps_s, "0.9"),
            ("pause", self.pauses_s, "#fdb"),
        ):
            for index, span_s in enumerate(spans_s):
                top.axvspan(*span_s, color=color, zorder=0, label=None if index else label)
                bottom.axvspan(*span_s, color=color)
        top.legend(loc="lower right", ncols=4)
        return figure


def _merged(spans_s: Array) -> Array:
    """Join the spans that touch."""
    touching = 2 * np.flatnonzero(spans_s[1:, 0] - spans_s[:-1, 1] < 1e-6) + 1
    return np.delete(spans_s.ravel(), [*touching, *(touching + 1)]).reshape(-1, 2)
