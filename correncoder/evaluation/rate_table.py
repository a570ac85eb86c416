"""A user's table of rates and group names, as spreadsheets and people save it."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.errors import FileError
from correncoder.io.plain_table import read_rows
from correncoder.io.text.cells import to_number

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

    summaries = _summary_rows(rows, [places[name] for name in numbers])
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


def _summary_rows(rows: dict[int, list[str]], rates: list[int]) -> list[int]:
    """The numbers of a spreadsheet's rows such as Total, Mean and SD.

    A word such as `average` may name a group, unless it is rare and begins its rows, or their
    rates sum up others. `Max` is a person, unless it stands under such a word.
    """
    words = {
        n: [(at, cell.casefold().strip(":.")) for at, cell in enumerate(row) if cell[:1].isalpha()]
        for n, row in rows.items()
    }
    uses = defaultdict(list)
    for number, row in words.items():
        for word in row:
            uses[word].append(number)

    def with_spreads(summaries: list[tuple[int, str]]) -> set[int]:
        column = {number: word[0] for word in summaries for number in uses[word]}
        for (at, word), numbers in uses.items():
            if _SPREAD.fullmatch(word) and all(column.get(n - 1) == at for n in numbers):
                column |= dict.fromkeys(numbers, at)
        return set(column)

    def is_summary(word: tuple[int, str]) -> bool:
        place = max(words[number].index(word) for number in uses[word])
        is_rare = len(uses[word]) <= max(1, len(rows) / 5)
        is_sure = (is_rare and place == 0) or (word[1] == "total" and place < 2)
        return is_sure or all(_sums_up(number, rows, doubted, rates) for number in uses[word])

    candidates = [word for word in uses if _SUMMARY.fullmatch(word[1])]
    doubted = with_spreads(candidates)
    return sorted(with_spreads(list(filter(is_summary, candidates))))


def _sums_up(number: int, rows: dict[int, list[str]], doubted: set[int], rates: list[int]) -> bool:
    """Whether a row's rates sum up those just above it, or those that share one of its cells."""
    plain = {n: row for n, row in rows.items() if n not in doubted}
    above = [n for n in plain if n < number]
    since = max((n for n in doubted if above and n < above[-1]), default=0)
    groups = [above, [n for n in above if n > since]]
    for at, cell in enumerate(rows[number]):
        groups.append([n for n, row in plain.items() if row[at] == cell and at not in rates])
    own = [to_number(rows[number][at]) for at in rates]
    rounding = [0.51 / 10 ** len(re.sub(r"^\d*[.,]?", "", rows[number][at])[:4]) for at in rates]
    for group in filter(None, groups):
        others = pd.DataFrame([[to_number(rows[n][at]) for at in rates] for n in group])
        if (abs(others.agg(["mean", "median", "sum"]) - own) <= rounding).all(axis=1).any():
            return True
    return False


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
