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


def conditions(summary: Summary) -> list[Summary]:
    """The periods that events label, without the hours of a long recording."""
    return [row for row in summary.get("periods") or [] if row["kind"] == "condition"]


def person(entry: Summary) -> str:
    """Whose recording it is. Where nothing says so, each recording counts as another person."""
    own = entry["file"] if entry.get("folder") in (None, ".") else entry["folder"]
    return printable(entry.get("subject") or own)


def compare_conditions(entries: Sequence[Summary]) -> dict[str, Any] | None:
    """Each person's rate in the baseline and the commonest conditions, and the changes from it."""
    rated = defaultdict(list)
    for entry in entries:
        for row in conditions(entry):
            if row["median_rate_bpm"] is not None:
                rated[person(entry), row["period"]].append(row)
    if not rated:
        return None
    baselines = Counter(filter(None, (entry.get("baseline") for entry in entries))).most_common(1)
    in_order = [row["period"] for entry in entries for row in conditions(entry)]
    baseline, *others = dict.fromkeys([*dict(baselines), *in_order])
    uses = Counter(label for _, label in rated if label != baseline)
    commonest = dict(uses.most_common(_MOST_CONDITIONS - 1))
    labels = [baseline, *(label for label in others if label in commonest)]

    def rate_bpm(rows: list[Summary]) -> float | None:
        total = sum(row["median_rate_bpm"] * row["reliable_s"] for row in rows)
        return total / sum(row["reliable_s"] for row in rows) if total else None

    everyone = sorted(set(map(person, entries)), key=as_people_count)
    people = {name: [rate_bpm(rated[name, label]) for label in labels] for name in everyone}
    rates = np.array(list(people.values()), dtype=float)
    changes = [column[np.isfinite(column)] for column in (rates - rates[:, :1]).T]
    return {
        "labels": [printable(label) for label in labels],
        "left_out": 1 + len(others) - len(labels),
        "people": people,
        "medians": [_median(column[np.isfinite(column)]) for column in rates.T],
        "changes": [(_median(change), len(change)) for change in changes[1:]],
        "top_bpm": 10 * int(np.nanmax(rates, initial=10) // 10 + 1),
    }


def as_people_count(name: str) -> str:
    """A key that sorts p2 before p10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())


def _median(values: Array) -> float | None:
    return float(np.median(values)) if len(values) else None
