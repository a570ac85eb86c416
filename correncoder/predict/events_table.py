"""A table of events: which column is which, and which rows are a recording's."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from correncoder.errors import FileError, InputWarning
from correncoder.files import located
from correncoder.io.channels.names import seconds_in_unit, words
from correncoder.io.plain_table import read_rows
from correncoder.io.text.cells import MISSING, to_number
from correncoder.phrases import printable
from correncoder.predict.sources import Input, stamp
from correncoder.predict.subjects import Key, key, keys_of, parts_of, plain

Rows = dict[int, dict[str, str]]
"""The cells of each row, by its number in the file."""

# What a column may be called, best first, without its unit and the words below.
_COLUMNS = {
    "start": "onset start begin from startdatetime timestamp time",
    "end": "end stop finish to enddatetime offset",
    "duration": "duration length dur",
    "date": "startdate date",
    "unit": "unit units",
    "label": "trialtype label condition period stage sleepstage phase event task activity "
    "description annotation type value",
    "file": "file filename path recording record folder",
    "subject": "subject subjectid participant participantid patient patientid person",
}
_ABOUT_TIMES = ("time", "clock", "elapsed", "sample", "samples")
_NAMES_A_PERSON = re.compile(r"subj|particip|patient|person|proband|volunteer")
_VAGUE = ("id", "pid", "name", "code")
_LAST_RESORTS = ("description", "annotation", "type", "value")


@dataclass(frozen=True)
class Table:
    """An events file.

    Attributes:
        columns: Its header for each key of `_COLUMNS` that it holds. `rows` have all those keys.
        unknown: The cells of each other column, by its header.
        is_bids: It has BIDS' `onset` and `duration`, and so may have any further columns.
    """

    name: str
    columns: dict[str, str]
    rows: Rows
    unknown: dict[str, list[str]]
    is_bids: bool

    @property
    def baseline(self) -> str | None:
        return next((row["label"] for row in self.rows.values()), None)

    def rows_for(self, item: Input) -> Rows:
        """The rows that name this recording, its subject, or both; all if the table names none."""
        keys, files, name = keys_of(item), _spellings(item), plain(Path(item.path).name)
        rows = {number: row for number, row in self.rows.items() if _is_for(row, keys, files)}
        # Everyone may have a night.csv. Then a row that gives no folder needs its subject to match.
        is_known = any(key(row["subject"]) in keys for row in self.rows.values())
        rows = {
            number: row
            for number, row in rows.items()
            if key(row["subject"]) in {*keys, ()}
            or not (is_known or (item.has_namesake and _is_for(row, keys, {name, Path(name).stem})))
        }
        people = {key(row["subject"]): row["subject"] for row in rows.values() if row["subject"]}
        if len(people) > 1:
            raise FileError(
                f"{item.name} matches several subjects of {self.name} ({some(people.values())}): "
                "say whose it is with --patients, or rename it."
            )
        return rows

    def check_against(self, inputs: Sequence[Input]) -> None:
        """Refuse a column that may say whose the rows are, and warn of names that match none."""
        keys = set().union(*map(keys_of, inputs))
        if not self.columns.keys() & {"subject", "file"}:
            anywhere = keys.union(*map(parts_of, inputs))
            for header, cells in self.unknown.items():
                if self._may_be_subjects(header, cells, keys, anywhere):
                    raise FileError(
                        f"The column {header!r} of {self.name} may say whose the rows are: name "
                        "it subject or file if it does, and else remove it."
                    )
        elif len(inputs) > 1:
            files = set().union(*map(_spellings, inputs))
            unused = (row for row in self.rows.values() if not _is_for(row, keys, files))
            if strangers := [row["file"] or row["subject"] for row in unused]:
                message = f"{self.name} names recordings that are not in this run: "
                warnings.warn(f"{message}{some(strangers)}.", InputWarning, stacklevel=2)

    def _may_be_subjects(
        self, header: str, cells: list[str], keys: set[Key], anywhere: set[Key]
    ) -> bool:
        """By its name, by naming a recording, or by changing where the times begin again."""
        if _NAMES_A_PERSON.search(_bare(header)):
            return True
        if self.is_bids:  # its events are often numbered or named, and often coincide
            return any(key(cell) in keys for cell in cells if not cell.isdigit())
        starts = (row["start"] for row in self.rows.values())
        pairs = [(start, cell) for start, cell in zip(starts, cells, strict=True) if cell]
        is_split = len(set(pairs)) > len(dict(pairs)) or any(
            to_number(start) > to_number(next_start) and cell != next_cell
            for (start, cell), (next_start, next_cell) in pairwise(pairs)
        )
        is_named = any(key(cell) in (keys if cell.isdigit() else anywhere) for cell in cells)
        return is_split or is_named or _bare(header) in _VAGUE


def read_events(path: str | Path, is_own: bool = False) -> Table:
    """Any table with a start, a duration or an end, and a label.

    `is_own` is for a recording's BIDS `events.tsv`, whose name and place say whose it is.
    """
    file = Path(path)
    return _read(file, is_own, file.is_file() and (file.resolve(), stamp(file)))


@lru_cache(maxsize=4)
def _read(path: Path, is_own: bool, state: object) -> Table:
    """`state` is part of the key, so that a changed file is read again."""
    header, rows = read_rows(path, " ".join(_COLUMNS.values()).split())
    ignored = ["file", "subject"][: 1 + path.name.startswith("sub-")] if is_own else []
    return to_table(path.name, header, rows, ignored)


def to_table(
    name: str, header: list[str], rows: dict[int, list[str]], ignored: Sequence[str] = ()
) -> Table:
    """`rows` are as `read_rows` gives them. The `ignored` keys of `_COLUMNS` are not looked for."""
    first = next(iter(rows.values()), [])
    if any(map(seconds_in_unit, first)) and not re.search(r"\d", "".join(first)):  # a row of units
        header = [
            f"{cell} ({unit})" if unit else cell for cell, unit in zip(header, first, strict=True)
        ]
        rows = dict(list(rows.items())[1:])
    names = list(map(_bare, header))
    is_bids = {"onset", "duration"} <= set(header)
    places = {}
    for column, spellings in _COLUMNS.items():
        found = [names.index(word) for word in spellings.split() if word in names]
        if found and column not in ignored:
            places[column] = found[0]
    if "duration" in places and "end" in places and names[places["end"]] == "offset":
        del places["end"]  # it may be any shift
    if is_bids:
        places = {column: at for column, at in places.items() if column not in ("end", "unit")}
        places |= {"start": header.index("onset"), "duration": header.index("duration")}
        if "file" in places and names[places["file"]] != "file":  # such as a picture's filename
            del places["file"]
    if "start" not in places or not places.keys() & {"end", "duration"}:
        raise FileError(
            f"{name} has the columns {some(header)}: events need one named start (or onset), "
            "one named duration or end, and one named label (or trial_type)."
        )
    unknown = {
        cell: [row[at] for row in rows.values()]
        for at, cell in enumerate(header)
        if at not in places.values() and names[at] not in _COLUMNS["start"].split()
    }
    likelier = [] if "label" in places else list(unknown)
    if "label" in places and names[places["label"]] in _LAST_RESORTS:
        sure = set(_COLUMNS["label"].split()) - set(_LAST_RESORTS)
        likelier = [cell for cell in unknown if sure & set(words(cell))]
    if likelier and not ignored:
        raise FileError(
            f"{name} has no column named label, but has {some(likelier)}: give that name to the "
            "column of the conditions."
        )
    cells, spelled, people = {}, dict[str, str](), dict[Key, str]()
    for number, row in rows.items():
        own = {column: row[at] for column, at in places.items() if row[at] not in MISSING}
        label = row[places["label"]] if "label" in places else ""  # "None" may be a condition
        label = "unlabelled" if label in ("", "n/a") else spelled.setdefault(plain(label), label)
        subject = people.setdefault(key(own.get("subject", "")), own.get("subject", ""))
        cells[number] = dict.fromkeys(_COLUMNS, "") | own | {"label": label, "subject": subject}
    blank = [number for number, row in cells.items() if not (row["subject"] or row["file"])]
    if 0 < len(blank) < len(cells):
        raise FileError(
            f"Some rows of {name} leave the subject or file blank ({some(blank)}), while others "
            "name one: fill it in on every row."
        )
    return Table(
        name, {column: header[at] for column, at in places.items()}, cells, unknown, is_bids
    )


def _bare(header: str) -> str:
    own = words(re.sub(r"[(\[].*", "", header))
    rest = "".join(word for word in own if word not in _ABOUT_TIMES and not seconds_in_unit(word))
    return rest or "time" * bool(own)


def _is_for(row: dict[str, str], keys: set[Key], files: set[str]) -> bool:
    if row["file"]:
        return re.sub(r"^(\.*/)+", "", plain(row["file"]).replace("\\", "/")) in files
    return not row["subject"] or key(row["subject"]) in keys


def _spellings(item: Input) -> set[str]:
    """What a row may call a recording: any end of its path, one of its folders, or a BIDS run."""
    found = set(map(plain, item.places))
    for path in filter(None, (item.source, located(item.path))):
        *folders, name = map(plain, path.parts)
        for end in (name, Path(name).stem, name.partition(".")[0]):
            tails = ["/".join([*folders[n:], end]) for n in range(len(folders) + 1)]
            found |= {*tails, *(tail.replace("/", "_") for tail in tails)}
        if name.startswith("sub-"):
            found |= {name[: mark.start()] for mark in re.finditer("_", name)}
    return found


def some(items: Iterable[object]) -> str:
    """A list for a message, with each item once."""
    names = [printable(str(item)) for item in dict.fromkeys(items) if item]
    return ", ".join(names[:12]) + (f" and {len(names) - 12:,} more" if len(names) > 12 else "")
