"""`index.html`: a cohort on one page. It is drawn here, so it needs no plotting library."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from correncoder.evaluation.concordance import repeated_limits
from correncoder.phrases import printable
from correncoder.report import summary_text
from correncoder.report.periods import as_people_count, compare_conditions, person
from correncoder.report.summary_text import Summary
from correncoder.report.templates import fill

_GRADES = ("good", "partial", "weak", "none", "failed")
_TRACE_BPM = 40  # the top of every trace, so that all can be compared
_BINS = 20


def render_index(
    entries: Sequence[Summary],
    kept: Sequence[Summary] = (),
    passed_over: Sequence[Summary] = (),
    waiting: Sequence[str] = (),
    agreement: Path | None = None,
) -> str:
    """The page, from the summaries of a run on many files, the failed ones too.

    `kept` are result folders that no longer count, `waiting` the inputs that have no result yet,
    and `agreement` is where `correncoder agreement` puts its page.
    """
    page = agreement.read_bytes() if agreement and agreement.is_file() else b""
    rows = sorted(map(_row, entries), key=lambda row: as_people_count(row["name"]))
    grades = Counter(row["grade"] for row in rows)
    # After a failed rerun, an entry still holds the figures of the run before.
    current = [entry for entry in entries if "error" not in entry]
    counted = [row for row in rows if row["grade"] != "failed"]
    histograms = [
        _histogram(counted, "rate_bpm", "Median rate (breaths/min)", 40),
        _histogram(counted, "share", "Reliable share of the signal (%)", 100, scale=100),
        _histogram(counted, "pulse_bpm", "Median pulse (beats/min)", 200),
    ]
    return fill(
        "index",
        rows=rows,
        grades={grade: grades[grade] for grade in _GRADES if grades[grade]},
        histograms=histograms,
        methods=sorted({summary_text.method_setup(entry["method"]) for entry in current}),
        conditions=compare_conditions(current),
        agreement={windows: _agreement(current, windows) for windows in ("all", "reliable")},
        trace_bpm=_TRACE_BPM,
        kept=[folder | {"link": _link(folder)} for folder in kept],
        passed_over=passed_over,
        waiting=waiting,
        has_agreement=b'name="cohort"' in page,
        is_agreement_current=cohort_digest(entries).encode() in page,
    )


def cohort_digest(entries: Sequence[Summary]) -> str:
    """Changes with whatever the cohort's agreement rests on."""
    keys = ("folder", "subject", "error", "method", "reference", "periods")
    return hashlib.sha256(repr([[*map(entry.get, keys)] for entry in entries]).encode()).hexdigest()


def _link(entry: Summary) -> str:
    folder = quote(os.fsencode(entry.get("folder") or ""))
    return f"./{folder}/report.html" if entry.get("has_report") else ""


def _row(entry: Summary) -> dict[str, Any]:
    evidence, pulse = entry.get("evidence", {}), entry.get("pulse", {})
    folder = entry.get("folder")
    grade = "failed" if "error" in entry else evidence.get("grade")
    return {
        "name": printable(folder if folder not in (None, ".") else entry["file"]),
        "file": printable(entry["file"]),
        "link": _link(entry),
        "grade": grade,
        "rank": _GRADES.index(grade) if grade else None,
        "rate_bpm": entry.get("rate", {}).get("median_bpm"),
        "share": evidence.get("reliable_share"),
        "pulse_bpm": pulse.get("median_bpm"),
        "rhythm": summary_text.rhythm(pulse),
        "duration_s": entry.get("input", {}).get("duration_s"),
        "gap_share": summary_text.gap_share(entry) if "input" in entry else 0,
        "mae_bpm": ((entry.get("reference") or {}).get("all") or {}).get("mae_bpm"),
        "pauses": len(entry.get("pauses_s", ())),
        "trace": _trace(entry.get("trend_bpm", [])),
        "warnings": [printable(text) for text in entry["warnings"]],
        "error": printable(entry.get("error", "")),
    }


def _agreement(entries: Sequence[Summary], windows: str) -> dict[str, Any] | None:
    """The recordings' agreement pooled, with the limits that `correncoder agreement` gives."""
    compared = [entry for entry in entries if (entry.get("reference") or {}).get(windows)]
    if not compared:
        return None
    keys = ("windows", "mae_bpm", "within_2", "bias_bpm", "upper_limit_bpm")
    figures = [[entry["reference"][windows][key] for key in keys] for entry in compared]
    n, mae_bpm, within_2, bias_bpm, upper_bpm = np.array(figures, dtype=float).T
    squares = (n - 1) * np.nan_to_num((upper_bpm - bias_bpm) / 1.96) ** 2 + n * bias_bpm**2
    people, whose = np.unique([person(entry) for entry in compared], return_inverse=True)
    limits = repeated_limits(*(np.bincount(whose, terms) for terms in (n, n * bias_bpm, squares)))
    names = ("bias_bpm", "lower_limit_bpm", "upper_limit_bpm")
    return {
        "people": len(people),
        "windows": int(n.sum()),
        "mae_bpm": np.average(mae_bpm, weights=n),
        "within_2": np.average(within_2, weights=n),
        **{name: None if np.isnan(x) else x for name, x in zip(names, limits, strict=True)},
    }


def _trace(trend_bpm: Sequence[float | None]) -> str:
    """An SVG path in a box 100 wide, broken where no window is reliable."""
    steps, is_drawing = [], False
    for index, rate_bpm in enumerate(trend_bpm):
        if rate_bpm is not None:
            x, y = 100 * (index + 0.5) / len(trend_bpm), max(_TRACE_BPM - rate_bpm, 0)
            # The step of no length makes a lone point show as a dot.
            steps.append(f"L{x:.0f} {y:.1f}" if is_drawing else f"M{x:.0f} {y:.1f}h0")
        is_drawing = rate_bpm is not None
    return "".join(steps)


def _histogram(
    rows: list[dict[str, Any]], key: str, title: str, top: float, scale: float = 1
) -> dict[str, Any]:
    values = scale * np.array([row[key] for row in rows if row[key] is not None])
    top *= max(1, np.ceil(2 * values.max(initial=0) / top) / 2)
    counts, edges = np.histogram(values, _BINS, (0, top))
    return {
        "title": title,
        "bars": list(zip(edges[:-1], edges[1:], counts.tolist(), strict=True)),
        "highest": max(counts.max(), 1),
        "ticks": np.linspace(0, top, 5),
        "count": len(values),
        "quartiles": np.quantile(values, [0.25, 0.5, 0.75]).tolist() if len(values) else None,
    }
