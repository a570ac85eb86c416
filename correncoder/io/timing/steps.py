"""How a column of stamps moves, judged from its first rows."""

import numpy as np

from correncoder.recording import Array

HEAD = 100_000


def head(values: Array) -> Array:
    return values[:HEAD]


def typical_step(stamps: Array, unit_s: float | None = None) -> float:
    """About the time from one row to the next, whatever the jumps, repeats and wraps.

    Only with `unit_s` can it tell the pauses between bursts of rows from jumps.
    """
    stamps = stamps[: 3 * HEAD]
    known = np.flatnonzero(np.isfinite(stamps))
    steps = np.diff(stamps[known])
    steps = -steps if np.sum(steps < 0) > np.sum(steps > 0) else steps
    if not np.any(steps > 0):
        return float("nan")
    # The longest few are jumps, unless stamps come in packets and they are all there is.
    longest = burst_pause(steps * unit_s) / unit_s if unit_s else 0
    usual = (steps >= 0) & (steps <= 3 * (longest or _longest_usual(steps)))
    return float(steps[usual].sum() / np.diff(known)[usual].sum())


def _longest_usual(steps: Array) -> float:
    return float(np.quantile(steps[steps > 0], 0.98, method="lower"))


def burst_pause(steps_s: Array) -> float:
    """The usual wait between bursts, if rows were stamped as they came out of a buffer; else 0.

    Such a burst is over within a second. A sensor that takes turns with pauses runs for longer.
    """
    if not np.any(steps_s > 0):
        return 0.0
    is_pause = steps_s > max(3 * _longest_usual(steps_s), 0.25)
    if is_pause.sum() < 3:
        return 0.0
    burst_s = np.abs(steps_s[~is_pause]).sum() / (is_pause.sum() + 1)
    pause_s = float(np.median(steps_s[is_pause]))
    return pause_s if burst_s < min(1.0, pause_s / 2) else 0.0


def first_value(values: Array) -> float:
    return float(values[first_known_row(values)]) if len(values) else float("nan")


def first_known_row(values: Array) -> int:
    return int(np.isfinite(values).argmax())


def head_steps(values: Array) -> Array:
    return np.diff(head(values)[np.isfinite(head(values))])


def rising_share(values: Array) -> float:
    steps = head_steps(values)
    return float(np.sum(steps > 0) / np.sum(steps != 0)) if steps.any() else float("nan")
