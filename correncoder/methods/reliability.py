"""The one rule that decides whether a window is reliable, and if not, why.

`Estimate.reliable_at` and `Estimate.reliable_breaths` carry its answer over to times and breaths.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from correncoder.recording import Array

GAP_REASON = "gap in the signal"
NO_PULSE_REASON = "no pulse"
PART_GAP_REASON = "partly in a gap"
SPIKES_REASON = "electrical spikes"
SLOW_PULSE_REASON = "slow pulse"
NO_BREATHING_REASON = "no breathing found"
TOO_FAST_REASON = "breathing too fast for the pulse"
LOW_CONFIDENCE_REASON = "low confidence"
FAST_PULSE_REASON = "fast pulse"
LOOP_REASON = "artificial signal"
LOSSES_REASON = "rhythm of lost samples"

_RELIABLE_GAP_SHARE = 0.15
_SPIKES_BPM = 6.0  # what is left of more frequent ones can pass for breathing


@dataclass(frozen=True)
class Limits:
    """What a model's file asks of a reliable window. The defaults ask nothing.

    Attributes:
        reliable_from: The least confidence.
        irregular_from: The least confidence where the pulse is irregular.
        slowest_pulse_bpm: A slower pulse can itself pass for breathing.
        most_per_beat: The most breaths to a beat.
        fastest_pulse_bpm: The network follows no faster pulse.
        least_novelty: No living pulse repeats itself more closely.
        most_locking: Beyond it, the rate is that at which samples were lost.
    """

    reliable_from: float = 0.0
    irregular_from: float = 0.0
    slowest_pulse_bpm: float = 0.0
    most_per_beat: float = np.inf
    fastest_pulse_bpm: float = np.inf
    least_novelty: float = -np.inf
    most_locking: float = np.inf


@dataclass(frozen=True, eq=False)
class Evidence:
    """One value a window, in NumPy arrays or, for an exported graph, in tensors.

    Attributes:
        is_rejected: Whether the method itself objects to the window.
        gap_share: How much of it lies in gaps, from 0 to 1.
        spikes: How many electrical spikes it holds.
        novelty, locking: As `dsp.false_rhythms` gives them.
    """

    rate_bpm: Any
    confidence: Any
    is_rejected: Any
    gap_share: Any
    spikes: Any
    has_pulse: Any
    pulse_bpm: Any
    is_irregular: Any
    novelty: Any
    locking: Any


def objections(
    evidence: Evidence, limits: Limits, window_s: float, own_reason: str = NO_BREATHING_REASON
) -> dict[str, Any]:
    """For each reason, the windows that it rules out. The first that holds is the one to give.

    A live graph numbers the reasons in this order, so a new one goes last.

    Args:
        own_reason: The key for the method's own objection.
    """
    is_doubtful = evidence.is_irregular & (evidence.confidence < limits.irregular_from)
    is_doubtful = is_doubtful | (evidence.confidence < limits.reliable_from)
    is_fast = evidence.pulse_bpm > limits.fastest_pulse_bpm
    is_artificial = evidence.novelty < limits.least_novelty
    return {
        GAP_REASON: evidence.gap_share > 0.5,
        NO_PULSE_REASON: ~evidence.has_pulse,
        PART_GAP_REASON: evidence.gap_share > _RELIABLE_GAP_SHARE,
        SPIKES_REASON: evidence.spikes >= max(2, _SPIKES_BPM * window_s / 60),
        SLOW_PULSE_REASON: evidence.pulse_bpm < limits.slowest_pulse_bpm,
        own_reason: evidence.is_rejected & ~is_fast,
        TOO_FAST_REASON: evidence.rate_bpm > limits.most_per_beat * evidence.pulse_bpm,
        LOW_CONFIDENCE_REASON: is_doubtful & ~(is_fast | is_artificial),
        FAST_PULSE_REASON: is_fast,
        LOOP_REASON: is_artificial,
        LOSSES_REASON: evidence.locking > limits.most_locking,
    }


def judge(
    evidence: Evidence, limits: Limits, window_s: float, objection: Array | str
) -> dict[str, Array]:
    """The columns of an `Estimate`. `objection` is the method's own reason, where it gives one."""
    found = objections(evidence, limits, window_s, own_reason="own")
    own_reason = np.where(objection != "", objection, LOW_CONFIDENCE_REASON).astype(object)
    reason = np.full(len(evidence.rate_bpm), "", dtype=object)
    for name, holds in reversed(found.items()):
        np.copyto(reason, own_reason if name == "own" else np.array(name, object), where=holds)
    has_pulse = ~(found[GAP_REASON] | found[NO_PULSE_REASON])
    has_rate = has_pulse & np.isfinite(evidence.rate_bpm) & (objection != NO_BREATHING_REASON)
    return {
        "rate_bpm": np.where(has_rate, evidence.rate_bpm, np.nan).astype(np.float64),
        "confidence": np.where(has_rate, evidence.confidence, 0.0).astype(np.float64),
        "reliable": reason == "",
        "reason": reason,
        "pulse_bpm": np.where(has_pulse, evidence.pulse_bpm, np.nan),
        "irregular_pulse": has_pulse & evidence.is_irregular,
    }
