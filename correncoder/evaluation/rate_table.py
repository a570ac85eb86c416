"""A user's table of rates and group names, as spreadsheets and people save it."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.errors import FileError
from correncoder.io.plain_table import read_rows

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_CONTEXT = ("start_s", "end_s", "method", "window_s", "reliable")
_SUMMARY = re.compile(r"(.+ |sub)?(total|sum|mean|average)s?|(mean|avg|median)\b.*|overall")
_SPREAD = re.compile(r"sd|sem?|std? ?(dev)?|standard deviation|(min|max)(imum)?|n|count")


def read_rate_table(path: Path, numbers: Sequence[str], labels: Sequence[str]) -> pd.DataFrame:
    """The columns named, in any letter case, and any that say how the rates were made.

    Rows that sum up others are left out, and `attrs["notes"]` says so.
    """
    wanted = (*labels, *numbers)
    header, rows = read_rows(path, wanted)
    places = {name: _place(name, header, path) for name in wanted}
    rows = {number: row for number, row in rows.items() if any(row[i] for i in places.values())}
    others = [(i, name.casefold()) for i, name in enumerate(header) if i not in places.values()]
    places |= {name: i for i, name in others if name in _CONTEXT}

    summaries = _summary_rows(rows)
    rows = {number: row for number, row in rows.items() if number not in summaries}
    table = pd.DataFrame({name: [row[i] for row in rows.values()] for name, i in places.items()})
    for name in numbers:
        table[name] = [_number(row[places[name]], n, name, path) for n, row in rows.items()]
    rates = table[list(numbers)]
    if len(rates) > 4 and np.allclose(rates.iloc[-1], rates[:-1].sum(), rtol=0.005):
        table, summaries = table[:-1], [*summaries, max(rows)]  # a total, whatever it is called
    note = f"Left out as a total or another summary: row {', '.join(map(str, summaries))}."
    table.attrs["notes"] = [note] if summaries else []
    return table


def _summary_rows(rows: dict[int, list[str]]) -> list[int]:
    """The numbers of a spreadsheet's rows such as Total, Mean and SD.

    A word that begins many rows names a group. `Max` is a person, unless it follows a summary.
    """
    words = {
        n: [c.casefold().strip(":.") for c in row if c[:1].isalpha()] for n, row in rows.items()
    }
    uses = Counter(row[0] for row in words.values() if row)
    found: list[int] = []
    for number, row in words.items():
        is_rare = row and uses[row[0]] <= max(1, len(rows) / 5)
        is_spread = is_rare and number - 1 in found and _SPREAD.fullmatch(row[0])
        if is_spread or (is_rare and _SUMMARY.fullmatch(row[0])) or "total" in row[:2]:
            found.append(number)
    return found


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
