"""The figures of each condition and of each hour: the rows of `periods.csv`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from correncoder.files import csv_line
from correncoder.methods.reliability import GAP_REASON
from correncoder.predict.events import Spans
from correncoder.recording import Array
from correncoder.report.reliability import irregular_share, weigh_evidence
from correncoder.report.summary_text import Summary
from correncoder.results import WINDOW_COLUMNS, Breaths, Estimate

COLUMNS = (  # noqa: SIM905
    "file folder subject period kind start_s end_s duration_s signal_s reliable_s reliable_share "
    "evidence windows reliable_windows median_rate_bpm q1_rate_bpm q3_rate_bpm sd_rate_bpm "
    "pulse_bpm irregular_pulse_share breaths mean_breath_s sd_breath_s cv_breath rmssd_breath_s "
    "reference_rate_bpm window_s note"
).split()

_HOUR_S = 3600.0


def measure_periods(
    found: Estimate, conditions: Spans, reference_bpm: Array | None = None
) -> list[Summary]:
    """One row for each condition, and for each hour of a recording that has a second one."""
    periods = [(label, "condition", spans) for label, spans in conditions.items()]
    starts_s = np.arange(0, found.duration_s - found.window_s, _HOUR_S).tolist()
    for number, start_s in enumerate(starts_s if len(starts_s) > 1 else (), 1):
        end_s = min(start_s + _HOUR_S, found.duration_s)
        periods.append((f"hour {number}", "hour", [(start_s, end_s)]))
    sure = found.breaths[found.reliable_breaths]
    return [
        {"period": label, "kind": kind}
        | _measure(found, np.reshape(spans, (-1, 2)), sure, reference_bpm)
        for label, kind, spans in periods
    ]


def variability(start_s: Array, end_s: Array) -> Summary:
    """The breaths' length and its spread. RMSSD compares only breaths that follow each other."""
    length_s = end_s - start_s
    steps_s = np.diff(length_s)[np.abs(start_s[1:] - end_s[:-1]) < 0.05]
    mean_s = length_s.mean() if len(length_s) else np.nan
    return {
        "mean_breath_s": number(mean_s),
        "sd_breath_s": number(_sd(length_s)),
        "cv_breath": number(_sd(length_s) / mean_s),
        "rmssd_breath_s": number(np.sqrt(np.mean(steps_s**2))) if len(steps_s) else None,
    }


def period_table(entries: Iterable[Summary]) -> str:
    """The text of `periods.csv`; empty if no recording has a period."""
    stale = {"note": "from an earlier run: the last one failed"}
    lines = [
        csv_line(map((entry | row | (stale if "error" in entry else {})).get, COLUMNS))
        for entry in entries
        for row in entry.get("periods", ())
    ]
    return ",".join(COLUMNS) + "\n" + "".join(lines) if lines else ""


def _measure(
    whole: Estimate, spans_s: Array, breaths: Breaths, reference_bpm: Array | None
) -> Summary:
    # Only the nearby windows, or a recording of many hours would take quadratic time.
    ends_s = [spans_s.min(), spans_s.max()] if len(spans_s) else [0, 0]
    first, stop = whole.start_s.searchsorted(ends_s)
    near = slice(max(0, first - 2), stop + 2)
    found = replace(whole, **{n: getattr(whole, n)[near] for n in ("start_s", *WINDOW_COLUMNS)})
    inside = lie_inside(found.start_s, found.end_s, spans_s)
    breaths = breaths[lie_inside(breaths.start_s, breaths.end_s, spans_s)]
    lost_s = sum(np.diff(found.gaps_s.clip(*span_s)).sum() for span_s in spans_s)
    duration_s = np.diff(spans_s).sum()
    # To the evidence, the time outside the period is as a gap: it counts for nothing.
    own = replace(
        found,
        reliable=found.reliable & inside,
        reason=np.where(inside, found.reason, GAP_REASON),
        pulse_bpm=np.where(inside, found.pulse_bpm, np.nan),
    )
    evidence, rate_bpm = weigh_evidence(own, duration_s - lost_s), found.rate_bpm[own.reliable]
    reference_bpm = np.empty(0) if reference_bpm is None else reference_bpm[near][own.reliable]
    note = "no window lies inside it" if len(spans_s) else "outside the recording"
    if len(spans_s) and np.diff(spans_s).max() < found.window_s:
        note = "shorter than a window"
    return {
        "spans_s": spans_s.round(3).tolist(),
        "start_s": number(spans_s[0, 0]) if len(spans_s) else None,
        "end_s": number(spans_s[-1, 1]) if len(spans_s) else None,
        "duration_s": number(duration_s),
        **{name: evidence[name] for name in ("signal_s", "reliable_s")},
        "reliable_share": evidence["reliable_share"] if inside.any() else None,
        "evidence": evidence["grade"],
        "windows": int(inside.sum()),
        "reliable_windows": len(rate_bpm),
        "median_rate_bpm": quantile(rate_bpm, 0.5),
        "q1_rate_bpm": quantile(rate_bpm, 0.25),
        "q3_rate_bpm": quantile(rate_bpm, 0.75),
        "sd_rate_bpm": number(_sd(rate_bpm)),
        "pulse_bpm": quantile(own.pulse_bpm, 0.5),
        "irregular_pulse_share": number(irregular_share(own)) if inside.any() else None,
        "breaths": len(breaths),
        **variability(breaths.start_s, breaths.end_s),
        "reference_rate_bpm": quantile(reference_bpm, 0.5),
        "window_s": found.window_s,
        "note": None if inside.any() else note,
    }


def lie_inside(start_s: Array, end_s: Array, spans_s: Array) -> Array:
    """Whether each stretch lies wholly within one of the spans."""
    latest = np.searchsorted(spans_s[:, 0], start_s + 1e-6)
    is_inside: Array = end_s <= np.append(-np.inf, spans_s[:, 1])[latest] + 1e-6
    return is_inside


def _sd(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def quantile(values: Array, share: float) -> float | None:
    """Of the values that are known, as JSON holds it."""
    known = values[np.isfinite(values)]
    return number(np.quantile(known, share)) if len(known) else None


def number(value: float) -> float | None:
    return round(float(value), 3) if np.isfinite(value) else None
