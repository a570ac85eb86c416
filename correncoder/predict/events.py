"""When each condition held: from the user's table, BIDS events or a recording's annotations."""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from correncoder.errors import FileError, InputWarning
from correncoder.files import located
from correncoder.io.channels.names import seconds_in_unit, words
from correncoder.io.plain_table import read_rows
from correncoder.io.text.cells import MISSING
from correncoder.phrases import printable
from correncoder.predict.bids_names import inherited, subject_of
from correncoder.predict.event_times import place
from correncoder.recording import Recording

Spans = dict[str, list[tuple[float, float]]]
"""For each label, its starts and ends in seconds from the first sample, in order."""

# What a column may be called, best first, without its unit and the word "time".
_COLUMNS = {
    "start": "onset start begin from startdatetime timestamp time",
    "end": "end stop offset finish to enddatetime",
    "duration": "duration length dur",
    "date": "startdate date",
    "label": "trialtype label condition period stage sleepstage phase event task activity "
    "description annotation name type value",
    "file": "file filename path recording record folder",
    "subject": "subject subjectid participant participantid patient patientid person id",
}
_TOUCHING_S = 0.002  # times that were rounded to milliseconds still meet


@dataclass(frozen=True)
class Table:
    """An events file. `columns` has its header for each key of `_COLUMNS` that it holds."""

    name: str
    columns: dict[str, str]
    rows: dict[int, dict[str, str]]

    def rows_for(self, path: str) -> dict[int, dict[str, str]]:
        """The rows that name this recording or its subject, and those that name none."""
        parts = [_plain(part) for part in located(path).parts]
        endings = {parts[-1], Path(parts[-1]).stem, parts[-1].partition(".")[0]}
        tails = {"/".join([*parts[n:-1], end]) for n in range(len(parts)) for end in endings}
        pieces = parts[-1].partition(".")[0].split("_")
        entities = {"_".join(pieces[:n]) for n in range(len(pieces)) if parts[-1][:4] == "sub-"}
        files = {"", *tails, *entities, *parts[:-1], *(t.replace("/", "_") for t in tails)}
        people = {*files, *pieces, *(p[4:] for p in (*parts, *pieces) if p.startswith("sub-"))}

        def is_ours(row: dict[str, str]) -> bool:
            if file := _plain(row["file"]).replace("\\", "/"):
                return re.sub(r"^(\.*/)+", "", file) in files
            return _plain(row["subject"]) in people

        return {number: row for number, row in self.rows.items() if is_ours(row)}


def read_events(path: str | Path) -> Table:
    """A BIDS `events.tsv`, or any table with a start, a duration or an end, and a label."""
    file = Path(path)
    return _read(file, file.is_file() and (file.resolve(), file.stat().st_ctime_ns, file.stat()))


@lru_cache(maxsize=4)
def _read(path: Path, state: object) -> Table:
    """`state` is part of the key, so that a changed file is read again."""
    header, rows = read_rows(path, " ".join(_COLUMNS.values()).split())
    bare = (words(re.sub(r"[(\[].*", "", cell)) for cell in header)
    keys = [
        "".join(w for w in own if w != "time" and not seconds_in_unit(w)) or "time" * bool(own)
        for own in bare
    ]
    places = {}
    for column, names in _COLUMNS.items():
        if found := [keys.index(name) for name in names.split() if name in keys]:
            places[column] = found[0]
    if "start" not in places or not places.keys() & {"end", "duration"}:
        raise FileError(
            f"{path} has the columns {_some(header)}: events need one named start (or onset), "
            "one named duration or end, and one named label (or trial_type)."
        )
    cells = {
        number: dict.fromkeys(_COLUMNS, "")
        | {column: row[at] for column, at in places.items() if row[at] not in MISSING}
        for number, row in rows.items()
    }
    if "label" in places:  # "None" may well be the name of a condition
        for number, row in rows.items():
            cells[number]["label"] = row[places["label"]].replace("n/a", "")
    return Table(path.name, {column: header[at] for column, at in places.items()}, cells)


def find_events(path: str, recording: Recording, events: str | None) -> tuple[Spans, str | None]:
    """A recording's conditions, and its subject if that is known. What is left out is warned of.

    The rows of `events` take the place of the recording's own events.
    """
    table = read_events(events) if events else None
    if table and not table.rows_for(path):
        _warn(f"No row of {table.name} is for this recording: check the names in it.")
        table = None
    if table is None and (own := inherited(path, "events.tsv")):
        try:
            table = read_events(own[-1])
        except FileError as error:
            _warn(f"The recording's events were not used. {error}")
    if table is None:
        found = [(label, at, at + length) for at, length, label in recording.annotations if length]
        return _merge(found, recording, "the annotations"), subject_of(path)
    rows, found, unreadable = table.rows_for(path), [], []
    for number, (start_s, end_s) in zip(rows, place(rows, table.columns, recording), strict=True):
        if math.isfinite(end_s - start_s) and end_s >= start_s:
            found.append((rows[number]["label"] or "unlabelled", start_s, end_s))
        else:
            unreadable.append(number)
    if unreadable:
        _warn(
            f"Unreadable rows of {table.name} were left out ({_some(unreadable)}): each needs a "
            "start, and a duration or a later end, such as 1200.5 or 22:30:00."
        )
    subject = next((row["subject"] for row in rows.values() if row["subject"]), None)
    return _merge(found, recording, table.name), subject or subject_of(path)


def warn_of_strangers(events: str, paths: Sequence[str]) -> None:
    """Warn of names in the events that match no recording, since they may be mistyped."""
    table = read_events(events)
    used = {number for path in paths for number in table.rows_for(path)}
    if names := [row["file"] or row["subject"] for n, row in table.rows.items() if n not in used]:
        _warn(f"{table.name} names recordings that are not in this run: {_some(names)}.")


def warn_of_short(spans: Spans, window_s: float) -> None:
    """Name the conditions that have stretches into which no window fits."""
    counts = {label: sum(b - a < window_s for a, b in own) for label, own in spans.items()}
    if short := [f"{label} ({n} of {len(spans[label])})" for label, n in counts.items() if n]:
        _warn(
            f"Periods shorter than a window of {window_s:g} s have no rate: {_some(short)}. "
            "A shorter --window may fit."
        )


def _merge(events: Iterable[tuple[str, float, float]], recording: Recording, source: str) -> Spans:
    """Events of one label that meet are one stretch, as the 30 s epochs of a sleep stage are."""
    spans: Spans = {}
    outside, cut = [], []
    for label, start_s, end_s in sorted(events, key=lambda event: event[1:]):
        own = spans.setdefault(label, [])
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
                f"{recording.duration_s:g} s{start}: {_some(names)}."
            )
    return spans


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(". ")


def _some(items: Iterable[object]) -> str:
    names = [printable(str(item)) for item in dict.fromkeys(items)]
    return ", ".join(names[:12]) + (f" and {len(names) - 12:,} more" if len(names) > 12 else "")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
