"""The periods of a summary as a table, and a cohort's conditions side by side."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from correncoder.phrases import printable
from correncoder.recording import Array

Summary = dict[str, Any]

_MOST_CONDITIONS = 8
_BIDS_SUBJECT = re.compile(r"(sub-[A-Za-z0-9]+)_[^/\\]*$")


def conditions(summary: Summary) -> list[Summary]:
    """The periods that events label, without the hours of a long recording."""
    return [row for row in summary.get("periods") or [] if row["kind"] == "condition"]


def person(entry: Summary) -> str:
    """Whose recording it is. Where nothing says so, each recording counts as another person."""
    bids = _BIDS_SUBJECT.search(entry["file"])
    own = entry["file"] if entry.get("folder") in (None, ".") else entry["folder"]
    return printable(entry.get("subject") or (bids[1] if bids else own))


def is_announced(period: Summary) -> bool:
    """Whether enough of a period is reliable to give its breathing figures."""
    return period["evidence"] in ("good", "partial") and period["median_rate_bpm"] is not None


def compare_conditions(entries: Sequence[Summary]) -> dict[str, Any] | None:
    """Each person's rate in the commonest conditions, and its change from the first of them."""
    periods = [(person(entry), row) for entry in entries for row in conditions(entry)]
    in_order = dict.fromkeys(row["period"] for _, row in periods)
    uses = Counter(row["period"] for _, row in periods if is_announced(row))
    commonest = dict(uses.most_common(_MOST_CONDITIONS))
    labels = [label for label in in_order if label in commonest]
    if not labels:
        return None
    rated = defaultdict(list)
    for name, row in periods:
        if is_announced(row):
            rated[name, row["period"]].append((row["median_rate_bpm"], row["reliable_s"]))

    def rate_bpm(name: str, label: str) -> float | None:
        reliable_s = sum(time_s for _, time_s in rated[name, label])
        total = sum(rate * time_s for rate, time_s in rated[name, label])
        return float(total / reliable_s) if reliable_s else None

    people = {name: [rate_bpm(name, label) for label in labels] for name in dict(periods)}
    rates = np.array(list(people.values()), dtype=float)
    changes = [column[np.isfinite(column)] for column in (rates - rates[:, :1]).T]
    return {
        "labels": [printable(label) for label in labels],
        "left_out": len(in_order) - len(labels),
        "people": people,
        "medians": [_median(column[np.isfinite(column)]) for column in rates.T],
        "changes": [(_median(change), len(change)) for change in changes[1:]],
        "top_bpm": 10 * int(np.nanmax(rates, initial=10) // 10 + 1),
    }


def _median(values: Array) -> float | None:
    return float(np.median(values)) if len(values) else None
