"""When each condition held: from the user's table, BIDS events or a recording's annotations."""

import math
import warnings
from dataclasses import dataclass, field

from correncoder.errors import FileError, InputWarning
from correncoder.predict.bids_names import inherited, subject_of
from correncoder.predict.event_times import place
from correncoder.predict.events_table import Rows, Table, read_events, some
from correncoder.predict.sources import Input
from correncoder.predict.subjects import plain
from correncoder.recording import Recording
from correncoder.results import Estimate

Spans = dict[str, list[tuple[float, float]]]
"""For each label in the table's order, its starts and ends in seconds from the first sample."""

_TOUCHING_S = 0.002  # times that were rounded to milliseconds still meet


@dataclass(frozen=True)
class Events:
    """A recording's conditions, its subject, and the first label of the table that gave them."""

    conditions: Spans = field(default_factory=dict)
    subject: str | None = None
    baseline: str | None = None


def find_events(item: Input, recording: Recording, events: str | None) -> Events:
    """The rows of `events` take the place of its own events. What is left out is warned of."""
    subject = item.subject or subject_of(item.path)
    table = read_events(events) if events else None
    if table and not table.rows_for(item):
        _warn(f"No row of {table.name} is for this recording: check the names, or see --patients.")
        table = None
    if table is None and (own := inherited(item.path, "events.tsv")):
        try:
            table = read_events(own[-1], is_own=True)
        except FileError as error:
            _warn(f"The recording's events were not used. {error}")
    if table is None:
        spelled: dict[str, str] = {}
        found = [
            (spelled.setdefault(plain(label), label), at_s, at_s + length_s)
            for at_s, length_s, label in sorted(recording.annotations)
            if length_s
        ]
        return Events(_merge(found, recording, "the annotations"), subject)
    rows = table.rows_for(item)
    named = next((row["subject"] for row in rows.values() if row["subject"]), None)
    return Events(conditions_of(table, rows, recording), named or subject, table.baseline)


def conditions_of(table: Table, rows: Rows, recording: Recording | Estimate) -> Spans:
    """Place these rows of a table in a recording's time."""
    if table.is_bids:  # it allows an unknown duration, which makes no period
        rows = {number: row for number, row in rows.items() if row["duration"]}
    found, unreadable = [], []
    for number, (start_s, end_s) in zip(rows, place(table, rows, recording), strict=True):
        if math.isfinite(end_s - start_s) and end_s >= start_s:
            found.append((rows[number]["label"], start_s, end_s))
        else:
            unreadable.append(number)
    if unreadable:
        _warn(
            f"Unreadable rows of {table.name} were left out ({some(unreadable)}): each needs a "
            "start, and a duration or a later end, such as 1200.5 or 22:30:00."
        )
    return _merge(found, recording, table.name)


def warn_of_short(spans: Spans, window_s: float) -> None:
    """Name the conditions that have stretches into which no window fits."""
    counts = {label: sum(b - a < window_s for a, b in own) for label, own in spans.items()}
    if short := [f"{label} ({n} of {len(spans[label])})" for label, n in counts.items() if n]:
        _warn(
            f"Periods shorter than a window of {window_s:g} s have no rate: {some(short)}. "
            "A shorter --window may fit."
        )


def _merge(
    events: list[tuple[str, float, float]], recording: Recording | Estimate, source: str
) -> Spans:
    """Events of one label that meet are one stretch, as the 30 s epochs of a sleep stage are."""
    spans: Spans = {label: [] for label, _, _ in events}
    outside, cut = [], []
    for label, start_s, end_s in sorted(events, key=lambda event: event[1:]):
        own = spans[label]
        first_s, last_s = round(max(start_s, 0.0), 3), round(min(end_s, recording.duration_s), 3)
        if last_s < first_s or (last_s == first_s and end_s > start_s):
            outside.append(f"{label} at {start_s:g} s")
            continue
        if (end_s - start_s) - (last_s - first_s) > 1:
            cut.append(f"{label} at {start_s:g} s")
        if own and first_s <= own[-1][1] + _TOUCHING_S:
            own[-1] = own[-1][0], max(own[-1][1], last_s)
        else:
            own.append((first_s, last_s))
    start = f" from {recording.start_time:%H:%M:%S %Z}".rstrip() if recording.start_time else ""
    for where, names in (("outside", outside), ("partly outside", cut)):
        if names:
            _warn(
                f"Events in {source} lie {where} the recording, which lasts "
                f"{recording.duration_s:g} s{start}: {some(names)}."
            )
    return spans


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
