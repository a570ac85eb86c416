"""The figures of one recording, as `summary.json` and `--json` give them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from correncoder import __version__
from correncoder.evaluation.concordance import bland_altman, concordance
from correncoder.files import sha256
from correncoder.predict.analysis import Analysis
from correncoder.predict.events import Spans
from correncoder.predict.periods import measure_periods, number, quantile
from correncoder.recording import Array
from correncoder.report.reliability import irregular_share, weigh_evidence
from correncoder.report.summary_text import Summary
from correncoder.results import Estimate

FORMAT_VERSION = 1
_TREND_PARTS = 32
_MOST_GAPS = 100

# Each of these gives the rate away, so none is given where too little of the signal is reliable.
_RATES = (  # noqa: SIM905
    "median_bpm p5_bpm p95_bpm median_all_bpm median_rate_bpm q1_rate_bpm q3_rate_bpm sd_rate_bpm "
    "median_length_s mean_breath_s"
).split()
# The phases hardly beat a constant, and the breaths' spread reads a quarter to a third low.
_UNVALIDATED = (  # noqa: SIM905
    "median_inspiration_s median_expiration_s median_duty_cycle sd_breath_s cv_breath "
    "rmssd_breath_s"
).split()


def summarise(analysis: Analysis, warnings: Sequence[str] = ()) -> Summary:
    """Plain values only, with None for whatever is unknown."""
    recording, found, settings = analysis.recording, analysis.estimate, analysis.settings
    reference, reference_bpm = None, None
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
    served = np.bincount(found.channel, minlength=len(analysis.channels)) / len(found)
    used = dict(zip(analysis.channels, map(number, served), strict=True))
    weights = settings.weights_file
    own = figures(found, analysis.events.conditions, settings.unvalidated, reference_bpm)
    read = {
        "format": recording.format,
        "channel": recording.channel,
        "other_channels": list(recording.other_channels),
        "channels_used": used if len(used) > 1 else None,
        "fs_hz": round(float(recording.fs), 6),
        "start_offset_s": recording.start_offset_s,
        "notes": [note for note in recording.notes if note not in warnings],
    }
    method = {
        "name": analysis.method,
        "network": settings.network,
        "weights": weights and weights.name,
        "weights_file": weights and weights.name,
        "weights_sha256": weights and sha256(weights),
        "trained_on": sorted({name.partition("/")[0] for name in settings.training_subjects}),
        **settings.thresholds,
        "options": settings.options,
    }
    return {
        "format_version": FORMAT_VERSION,
        "correncoder_version": __version__,
        "file": analysis.input.name,
        "subject": analysis.events.subject,
        **own,
        "input": own["input"] | read,
        "method": own["method"] | method,
        "reference": reference,
        "warnings": list(warnings),
        "baseline": analysis.events.baseline,
    }


def figures(
    found: Estimate, conditions: Spans, unvalidated: bool, reference_bpm: Array | None = None
) -> Summary:
    """The part of a summary that needs no file. A `Stream`'s estimate may start late."""
    reliable_bpm, breaths = found.rate_bpm[found.reliable], found.breaths[found.reliable_breaths]
    duration_s, gaps_s = found.duration_s - found.waveform_start_s, np.diff(found.gaps_s).ravel()
    longest = np.sort(np.argsort(-gaps_s, kind="stable")[:_MOST_GAPS])
    summary = {
        "input": {
            "duration_s": number(duration_s),
            "start_time": found.start_time.isoformat() if found.start_time else None,
            "clock_changes": [list(change) for change in found.clock_changes],
            "gaps": len(gaps_s),
            "gap_s": number(gaps_s.sum()),
            "gaps_s": found.gaps_s[longest].round(3).tolist(),
        },
        "method": {
            "name": found.method,
            "window_s": found.window_s,
            "step_s": found.step_s,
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
        "breaths": {
            "count": len(found.breaths),
            "reliable_count": len(breaths),
            **{
                f"median_{name}": quantile(getattr(breaths, name), 0.5)
                for name in ("length_s", "inspiration_s", "expiration_s", "duty_cycle")
            },
            "duty_cycle_validated": False,
        },
        "pulse": {
            "median_bpm": quantile(found.pulse_bpm, 0.5),
            "irregular_share": number(irregular_share(found)),
        },
        "pauses_s": found.pauses_s.round(3).tolist(),
        **over_time(found, duration_s - gaps_s.sum()),
        "periods": measure_periods(found, conditions, reference_bpm),
        "unvalidated": unvalidated,
    }
    return withhold(summary)


def withhold(summary: Summary) -> Summary:
    """Blank the figures that rest on weak evidence, and the unvalidated ones unless asked for."""

    def blanked(part: Summary, grade: str | None) -> Summary:
        names = [] if summary["unvalidated"] else _UNVALIDATED
        names = [*_RATES, *_UNVALIDATED] if grade in ("weak", "none") else names
        return part | dict.fromkeys(part.keys() & names)

    grade = summary.get("evidence", {}).get("grade")
    if grade == "weak":
        summary = summary | {"trend_bpm": [None] * len(summary["trend_bpm"])}
    parts = {name: blanked(summary[name], grade) for name in ("rate", "breaths")}
    return summary | parts | {"periods": [blanked(p, p["evidence"]) for p in summary["periods"]]}


def over_time(found: Estimate, signal_s: float) -> Summary:
    """What the median rests on, and the reliable rate in each of a few equal parts of the time."""
    parts = min(_TREND_PARTS, len(found))
    shares = zip(*(np.array_split(x, parts) for x in (found.rate_bpm, found.reliable)), strict=True)
    return {
        "evidence": weigh_evidence(found, signal_s),
        "trend_bpm": [
            round(float(np.median(rate_bpm[reliable])), 1) if reliable.any() else None
            for rate_bpm, reliable in shares
        ],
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
