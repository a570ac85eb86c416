"""The figures of one recording, as `summary.json` and `--json` give them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from correncoder import __version__
from correncoder.evaluation.concordance import bland_altman, concordance
from correncoder.files import sha256
from correncoder.predict.analysis import Analysis
from correncoder.predict.periods import measure_periods, number, quantile
from correncoder.recording import Array
from correncoder.report.reliability import irregular_share, weigh_evidence
from correncoder.report.summary_text import Summary
from correncoder.results import Breaths, Estimate

FORMAT_VERSION = 1
_TREND_PARTS = 32
_MOST_GAPS = 100

DUTY_CYCLE_VALIDATED = False
"""While False, every output that gives a duty cycle calls it unvalidated."""


def summarise(analysis: Analysis, warnings: Sequence[str] = ()) -> Summary:
    """Plain values only, with None for whatever is unknown."""
    recording, found, settings = analysis.recording, analysis.estimate, analysis.settings
    breaths = found.breaths[found.reliable_breaths]
    reference = None
    if analysis.reference is not None:
        reference_bpm = analysis.reference.rate_bpm
        reference = {
            "channel": settings.reference,
            "median_bpm": quantile(reference_bpm, 0.5),
            "all": _agreement(found.rate_bpm, reference_bpm),
            "reliable": _agreement(found.rate_bpm[found.reliable], reference_bpm[found.reliable]),
            "kind": analysis.reference.kind,
            "waveform": {name: number(x) for name, x in analysis.reference.likeness.items()}
            | {"is_alike": analysis.reference.is_alike},
        }
    reliable_bpm, gap_s = found.rate_bpm[found.reliable], np.diff(found.gaps_s).sum()
    longest = np.sort(np.argsort(-np.diff(found.gaps_s).ravel(), kind="stable")[:_MOST_GAPS])
    served = np.bincount(found.channel, minlength=len(analysis.channels)) / len(found)
    used = dict(zip(analysis.channels, map(number, served), strict=True))
    weights = settings.weights_file
    return {
        "format_version": FORMAT_VERSION,
        "correncoder_version": __version__,
        "file": analysis.path,
        "subject": analysis.subject,
        "input": {
            "format": recording.format,
            "channel": recording.channel,
            "other_channels": list(recording.other_channels),
            "channels_used": used if len(used) > 1 else None,
            "fs_hz": round(float(recording.fs), 6),
            "duration_s": number(recording.duration_s),
            "start_time": recording.start_time.isoformat() if recording.start_time else None,
            "clock_changes": [list(change) for change in recording.clock_changes],
            "start_offset_s": recording.start_offset_s,
            "gaps": len(found.gaps_s),
            "gap_s": number(gap_s),
            "gaps_s": found.gaps_s[longest].round(3).tolist(),
            "notes": [note for note in recording.notes if note not in warnings],
        },
        "method": {
            "name": analysis.method,
            "network": settings.network,
            "weights": settings.weights or (weights and weights.name),
            "weights_file": weights and weights.name,
            "weights_sha256": weights and sha256(weights),
            "trained_on": sorted({name.partition("/")[0] for name in settings.training_subjects}),
            **settings.thresholds,
            "options": settings.options,
            "window_s": found.window_s,
            "step_s": analysis.step_s,
            "waveform_kind": found.waveform_kind,
            "waveform_fs_hz": float(found.waveform_fs),
        },
        "rate": {
            "median_bpm": quantile(reliable_bpm, 0.5),
            "p5_bpm": quantile(reliable_bpm, 0.05),
            "p95_bpm": quantile(reliable_bpm, 0.95),
            "median_all_bpm": quantile(found.rate_bpm, 0.5),
            "windows": len(found),
            "reliable_windows": len(reliable_bpm),
            "reliable_share": round(len(reliable_bpm) / len(found), 6),
            "unreliable_reasons": dict(Counter(found.reason[~found.reliable]).most_common()),
        },
        "breaths": {"count": len(found.breaths), **_timing(breaths)},
        "reference": reference,
        "warnings": list(warnings),
        "pulse": {
            "median_bpm": quantile(found.pulse_bpm, 0.5),
            "irregular_share": number(irregular_share(found)),
        },
        **over_time(found, recording.duration_s, gap_s),
        "periods": measure_periods(analysis),
    }


def over_time(found: Estimate, duration_s: float, gap_s: float) -> Summary:
    """What the median rests on, and the reliable rate in each of a few equal parts of the time."""
    parts = min(_TREND_PARTS, len(found))
    shares = zip(*(np.array_split(x, parts) for x in (found.rate_bpm, found.reliable)), strict=True)
    return {
        "evidence": weigh_evidence(found, duration_s - gap_s),
        "trend_bpm": [
            round(float(np.median(rate_bpm[reliable])), 1) if reliable.any() else None
            for rate_bpm, reliable in shares
        ],
    }


def _timing(breaths: Breaths) -> Summary:
    return {
        "reliable_count": len(breaths),
        "median_inspiration_s": quantile(breaths.inspiration_s, 0.5),
        "median_expiration_s": quantile(breaths.expiration_s, 0.5),
        "median_duty_cycle": quantile(breaths.duty_cycle, 0.5),
        "duty_cycle_validated": DUTY_CYCLE_VALIDATED,
    }


def _agreement(rate_bpm: Array, reference_bpm: Array) -> Summary | None:
    both = np.isfinite(rate_bpm) & np.isfinite(reference_bpm)
    if not both.any():
        return None
    rate_bpm, reference_bpm = rate_bpm[both], reference_bpm[both]
    error_bpm = np.abs(rate_bpm - reference_bpm)
    bias_bpm, lower_bpm, upper_bpm = bland_altman(rate_bpm, reference_bpm)
    return {
        "windows": len(error_bpm),
        "mae_bpm": number(error_bpm.mean()),
        "within_2": number(np.mean(error_bpm <= 2)),
        "bias_bpm": number(bias_bpm),
        "lower_limit_bpm": number(lower_bpm),
        "upper_limit_bpm": number(upper_bpm),
        "concordance": number(concordance(rate_bpm, reference_bpm)),
    }
