"""Samples that arrive with their times, put on an even grid as a file's are."""

import numpy as np
from numpy.typing import ArrayLike

from correncoder.errors import InputError, SignalError
from correncoder.io.file_contents import NO_DAY, to_datetime, warn
from correncoder.io.timing.repair import continuous_stamps, rising_stamps
from correncoder.io.timing.resample import Grid, fit_grid
from correncoder.io.timing.summer_time import undo_changes
from correncoder.recording import Array

_FIRST_FIT_S, _FIT_EVERY_S, _MEMORY_S = 4.0, 0.5, 30.0
_HELD_S, _HELD_STAMPS = 1.0, 3  # only later stamps tell a late packet from a loss
_SAME_RATE = 0.01


class LiveGrid:
    """Gives pushed samples back at `fs` Hz, with NaN where their times show a loss.

    Samples whose times are in step with `fs` come back at once, and others a little later.
    """

    def __init__(self, fs: float) -> None:
        self.fs = fs
        self._notes: list[str] = []
        self._has_warned_of_rate = False
        self._start_anew()

    def _start_anew(self) -> None:
        self._rows, self._stamps_s = np.empty((0, 1)), np.empty(0)
        self._given = -1.0  # the row of the last sample given back, or a place between two rows
        self._unfitted = 0

    def push(self, samples: Array, time_s: ArrayLike) -> Array:
        """Take shape (n, channels), with a time each or one for all; give shape (m, channels)."""
        try:
            times = np.ravel(time_s)
            if times.dtype.kind in "mM":
                times = (times - times.dtype.type(0, "s")) / np.timedelta64(1, "s")
            stamps_s = np.broadcast_to(times.astype(np.float64), len(samples))
        except (TypeError, ValueError):
            raise SignalError(
                f"time_s must be seconds: one number, or one for each of {len(samples)} samples."
            ) from None
        self._rows = np.vstack([self._rows, samples]) if len(self._rows) else np.array(samples)
        self._stamps_s = np.concatenate([self._stamps_s, stamps_s])
        self._unfitted += len(samples)
        if len(self._rows) < _FIRST_FIT_S * self.fs or not len(samples):
            return samples[:0]
        if self._unfitted >= _FIT_EVERY_S * self.fs:
            return self._fit(is_last=False)
        return self._in_step()

    def flush(self) -> Array:
        """The samples that are still held. The next ones start a new signal."""
        rest = self._fit(is_last=True)
        self._start_anew()
        return rest

    def _in_step(self) -> Array:
        steps = np.diff(self._stamps_s[max(int(self._given), 0) :]) * self.fs
        if self._given % 1 or not np.all(np.abs(steps - 1) < 0.25):
            return self._rows[:0]
        return self._as_they_are()

    def _as_they_are(self) -> Array:
        rows, self._given = self._rows[int(self._given) + 1 :], len(self._rows) - 1.0
        return rows

    def _fit(self, is_last: bool) -> Array:
        self._unfitted = 0
        if len(np.unique(self._stamps_s[np.isfinite(self._stamps_s)])) <= _HELD_STAMPS:
            is_hopeless = len(self._rows) > _MEMORY_S * self.fs
            return self._without_times() if is_last or is_hopeless else self._rows[:0]
        try:
            stamps_s, _ = continuous_stamps(self._stamps_s.copy(), 1e-3, [])
            undo_changes(stamps_s, to_datetime(86_400 * NO_DAY + stamps_s[0] % 86_400, None), None)
            stamps_s, order = rising_stamps(stamps_s, self._rows[:, 0], slice(None), "time_s", [])
            self._rows, self._stamps_s = self._rows[order], self._stamps_s[order]
            settled_s = min(stamps_s[-1] - _HELD_S, np.unique(stamps_s)[-_HELD_STAMPS - 1 :][0])
            stop = len(stamps_s) if is_last else int(np.searchsorted(stamps_s, settled_s, "right"))
            grid = fit_grid(stamps_s, self._rows[:, 0])
        except InputError:
            return self._without_times()
        if grid.times_s is None and (len(self._rows) > _MEMORY_S * self.fs / 2 or is_last):
            self._check_rate(grid.fs)
        even = np.vstack([self._place(grid, stop), self._in_step()])
        old = max(0, int(self._given - _MEMORY_S * self.fs))
        self._rows, self._stamps_s = self._rows[old:], self._stamps_s[old:]
        self._given -= old
        return even

    def _without_times(self) -> Array:
        if len(self._rows) > _FIRST_FIT_S * self.fs:
            message = "The times stand still or leap, and are ignored there: gaps may be missed."
            warn(self._notes, message)
        rows = self._as_they_are()
        self._start_anew()
        return rows

    def _place(self, grid: Grid, stop: int) -> Array:
        """The samples that follow those given back, up to the row before `stop`."""
        rows = np.arange(len(self._rows))
        if grid.times_s is None:
            ticks = rows + np.repeat(grid.offsets - grid.bounds[:-1], np.diff(grid.bounds))
            last = np.rint(np.interp(self._given, rows, ticks, left=-1))
        else:
            ticks = grid.times_s * self.fs
            last = np.interp(self._given, rows, ticks, left=-1)
        wanted = np.arange(last + 1, ticks[stop - 1] + 1e-6) if stop else np.empty(0)
        places = np.interp(wanted, ticks, rows)
        even = np.column_stack([np.interp(places, rows, channel) for channel in self._rows.T])
        even[(places % 1 > 0) & np.isin(np.ceil(places), grid.bounds)] = np.nan
        self._given = float(places[-1]) if len(places) else self._given
        return even

    def _check_rate(self, stamps_fs: float) -> None:
        if abs(self.fs / stamps_fs - 1) > _SAME_RATE and not self._has_warned_of_rate:
            self._has_warned_of_rate = True
            warn(
                self._notes,
                f"--fs {self.fs:g} disagrees with the samples' times, which give {stamps_fs:.4g} "
                f"Hz: {self.fs:g} Hz is used, so correct it unless the times are wrong.",
            )
