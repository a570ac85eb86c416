"""A user's table of rates and group names, as spreadsheets and people save it."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from correncoder.errors import FileError
from correncoder.io.plain_table import read_rows

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_TIMES = ("start_s", "end_s")


def read_rate_table(path: Path, numbers: Sequence[str], labels: Sequence[str]) -> pd.DataFrame:
    """The columns named, in any letter case, and the windows' times if the table has them."""
    wanted = (*numbers, *labels)
    header, rows = read_rows(path, wanted)
    places = {name: _place(name, header, path) for name in wanted}
    rows = {number: row for number, row in rows.items() if any(row[i] for i in places.values())}
    times = {name.casefold(): i for i, name in enumerate(header) if name.casefold() in _TIMES}

    columns: dict[str, list[str] | list[float]] = {}
    for name, place in (times | {name: places[name] for name in labels}).items():
        columns[name] = [row[place] for row in rows.values()]
    for name in numbers:
        columns[name] = [_number(row[places[name]], n, name, path) for n, row in rows.items()]
    return pd.DataFrame(columns)


def _place(name: str, header: list[str], path: Path) -> int:
    places = [i for i, cell in enumerate(header) if cell.casefold() == name.strip().casefold()]
    if len(places) > 1:
        raise FileError(f"{path} has two columns called {name!r}: rename one.")
    if not places:
        raise FileError(
            f"{path} has no column {name!r}, only {', '.join(map(repr, header[:20]))}: "
            "name yours with --estimate, --reference, --by and --subject."
        )
    return places[0]


def _number(cell: str, row: int, column: str, path: Path) -> float:
    if cell.lower() in _MISSING:
        return math.nan
    try:
        value = float(cell.replace(",", "."))  # no rate reaches the thousands
    except ValueError:
        value = math.nan
    if not abs(value) < 1e9:
        raise FileError(
            f"Row {row} of {path} has {cell[:40]!r} under {column}, which is no rate: "
            "correct it, or leave the cell empty."
        )
    return value
