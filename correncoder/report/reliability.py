"""Which stretches of a recording are reliable, and the grade of evidence for its median rate."""

from typing import Any

import numpy as np

from correncoder.methods.reliability import GAP_REASON, PART_GAP_REASON
from correncoder.recording import Array
from correncoder.results import Estimate

GAP_REASONS = (GAP_REASON, PART_GAP_REASON)
NO_WINDOW_REASON = "between windows"

# The least reliable share of the signal for each grade. In an irregular pulse, more of the
# reliable windows are wrong.
_GRADES = {"good": 2 / 3, "partial": 1 / 4}
_GRADES_IF_IRREGULAR = {"partial": 1 / 2}
MOSTLY_IRREGULAR = 0.5  # of the windows with a pulse


def pieces(found: Estimate) -> tuple[Array, Array, Array]:
    """The recording cut at the edges of gaps and wherever another window takes over.

    Returns:
        Each piece's start, its middle, and whether it lies in a gap.
    """
    first_s, last_s = _own_spans(found.start_s, found.window_s)
    edges_s = np.concatenate([[0, found.duration_s], first_s, last_s, found.gaps_s.ravel()])
    edges_s = np.unique(edges_s.round(6))
    middle_s = (edges_s[1:] + edges_s[:-1]) / 2
    return edges_s[:-1], middle_s, np.searchsorted(found.gaps_s.ravel(), middle_s) % 2 == 1


def unreliable_stretches(found: Estimate) -> list[tuple[float, float, str]]:
    """Start, end and reason of each stretch that is not reliable."""
    edges_s, middle_s, in_gap = pieces(found)
    nearest = found.nearest_window(middle_s)
    reasons = np.where(found.reliable[nearest], NO_WINDOW_REASON, found.reason[nearest])
    # The last window mostly ends a fraction of a second before the signal does.
    is_tail = (middle_s > found.end_s[-1]) & (found.duration_s - found.end_s[-1] < 1)
    reasons[found.reliable_at(middle_s) | (is_tail & found.reliable[-1])] = ""
    reasons[in_gap] = GAP_REASON
    changes = np.flatnonzero(np.append(True, reasons[1:] != reasons[:-1]))
    stretches = zip(edges_s[changes], [*edges_s[changes[1:]], found.duration_s], strict=True)
    return [
        (float(start_s), float(end_s), str(reason))
        for (start_s, end_s), reason in zip(stretches, reasons[changes], strict=True)
        if reason
    ]


def weigh_evidence(found: Estimate, signal_s: float) -> dict[str, Any]:
    """How much of the `signal_s` seconds outside gaps the median rate rests on, and where.

    Each window stands for the part of itself that is nearer to its centre than to another's.
    Windows that a gap spoils take no part, so time with no signal counts against nothing.
    Signal in pieces too short for a window is not reliable.
    """
    judged = ~np.isin(found.reason, GAP_REASONS)
    reliable = found.reliable[judged]
    first_s, last_s = _own_spans(found.start_s[judged], found.window_s)
    own_s = _signal_before(found, last_s) - _signal_before(found, first_s)
    step_s = found.start_s[1] - found.start_s[0] if len(found) > 1 else found.window_s
    # What lies between windows, or after the last, is left out by the user's choice of step.
    seen_s = (signal_s - min(step_s, signal_s - found.window_s)) * min(1, found.window_s / step_s)
    judged_share = min(1, own_s.sum() / max(seen_s, found.window_s))
    share = reliable.mean() * judged_share if judged.any() else 0.0
    grades = _GRADES_IF_IRREGULAR if irregular_share(found) >= MOSTLY_IRREGULAR else _GRADES
    lowest = "weak" if reliable.any() else "none"
    return {
        "grade": next((grade for grade, least in grades.items() if share >= least), lowest),
        "signal_s": round(float(signal_s), 3),
        "reliable_s": round(float(min(own_s[reliable].sum(), signal_s)), 3),
        "reliable_share": round(float(share), 6),
        "densest_half_s": _densest_half(first_s[reliable], last_s[reliable]),
    }


def irregular_share(found: Estimate) -> float:
    """The share of the windows with a pulse rate in which the pulse is irregular."""
    has_pulse = np.isfinite(found.pulse_bpm)
    return float(found.irregular_pulse[has_pulse].mean()) if has_pulse.any() else 0.0


def _own_spans(start_s: Array, window_s: float) -> tuple[Array, Array]:
    borders_s = (start_s[1:] + start_s[:-1] + window_s) / 2
    first_s = np.maximum(start_s, np.append(-np.inf, borders_s))
    return first_s, np.minimum(start_s + window_s, np.append(borders_s, np.inf))


def _signal_before(found: Estimate, time_s: Array) -> Array:
    """The seconds of signal, gaps left out, up to each time."""
    if not len(found.gaps_s):
        return time_s
    lost_s = np.append(0, np.cumsum(np.diff(found.gaps_s))).repeat(2)[1:-1]
    return time_s - np.interp(time_s, found.gaps_s.ravel(), lost_s)


def _densest_half(first_s: Array, last_s: Array) -> list[float] | None:
    """Start and end of the shortest stretch that holds half of the spans."""
    if not len(first_s):
        return None
    reach = (len(first_s) - 1) // 2
    best = np.argmin(last_s[reach:] - first_s[: len(first_s) - reach])
    return [round(float(first_s[best]), 3), round(float(last_s[best + reach]), 3)]
