"""Lines to cells, and cells to numbers."""

import csv
import json
import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any, Literal

from correncoder.errors import FileError
from correncoder.io.file_contents import Kind

CellKind = Literal["number", "date", "time of day", "missing", "empty", "text"]

MISSING = (
    "nan",
    "NaN",
    "NAN",
    "-nan",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "null",
    "NULL",
    "None",
    "-",
    "--",
    "?",
)
DELIMITERS = ("\t", ";", ",", "|", " ")
COMMENT_MARKS = ("#", "%", "//")
BETWEEN_SAMPLES = re.compile(r"[\s,;|]+")

_MISSING = {*map(str.lower, MISSING), "inf", "-inf", "+inf", "<na>", ".", '""'}
_NUMBER = re.compile(
    r"[-+−]?([1-9]\d{0,2}([,.'\u2019 \xa0\u202f]\d{3})+([.,]\d*)?"
    r"|\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?",
    re.ASCII,
)
WRAPPED_LINE = re.compile(r"""(?m)^(?:b'|["(\[])([^"'()\[\]\\\n]*)(?:\\[rn])*['")\]],?$""")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = (
    r"\d{4}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d\d_\d\d_\d{4}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ](?:\d{4}|\d\d)|[A-Za-z]{3,9} \d\d?,? \d{4}"
)
# For both Python and Arrow. PhysioNet's exports put the day after the time.
DATE = re.compile(
    rf"^[\s\['\"]*(?:(?P<day>{_DAY})|(?P<days>\d+) days?)?[T _,]*"
    r"(?:(?:(?P<hour>\d{1,3}):)?(?P<minute>\d\d?):(?P<second>\d\d?)"
    r"(?:[.,](?P<fraction>\d{0,12})|:(?P<milli>\d{1,3}))?)? ?(?P<half>[AaPp][Mm])?"
    rf" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?(?: (?P<later_day>{_DAY}))?[\s\]'\"]*$",
    re.ASCII,
)
RESPELLINGS = (
    (
        r"(^|[ T_])([01]?\d|2[0-3])[._-]([0-5]\d)[._-]([0-5]\d)"
        r"(?:[.,](\d+)|[_-](\d{3}|\d{6}))?( ?[AP]M|Z|[+-][\d:]+)?$",
        r"\1\2:\3:\4.\5\6\7",
    ),
    (
        r"^(\d{4})[-_]?(\d\d)[-_]?(\d\d)[ T_-](\d\d)[:_h-]?(\d\d)[:_m-]?(\d\d)s?"
        r"(?:[.,_-]?(\d+))?(Z?)$",
        r"\1-\2-\3 \4:\5:\6.\7\8",
    ),
)
"""Patterns for times such as 21.34.05 and 20240301_213405, and how `DATE` spells them."""


def respell(cell: str) -> str:
    """A time as `DATE` spells it. 21.04.05 alone is left, since it may be a date."""
    match = DATE.match(cell)
    if match and not (match["day"] and match["later_day"]):
        return cell
    return re.sub(*RESPELLINGS[0], re.sub(*RESPELLINGS[1], cell))


def time_of_day_s(cell: str) -> float:
    """The seconds since midnight, in UTC if the cell states its zone; NaN if it holds no time."""
    if not ((match := DATE.match(respell(cell))) and match["second"]):
        return math.nan
    seconds = 3600 * int(match["hour"] or 0) + 60 * int(match["minute"]) + int(match["second"])
    seconds -= zone_offset_s(match["zone"] or "")
    return seconds % 86_400 + float(f"0.{match['fraction'] or 0}") + int(match["milli"] or 0) / 1000


def date_kind(cell: str) -> Literal["date", "time of day"] | None:
    """Whether a cell is a date (perhaps with a time), a time of day, or neither."""
    match = len(cell) < 64 and DATE.match(respell(cell))
    if match and (match["day"] or match["later_day"]):
        return "date"
    return "time of day" if match and match["second"] else None


def zone_offset_s(zone: str) -> int:
    """How far a zone such as `+02:00` or `Z` is ahead of UTC."""
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    offset_s = min(3600 * int(digits[:2]) + 60 * int(digits[2:]), 86_399)
    return -offset_s if zone.startswith("-") else offset_s


def day_number(text: str, day_first: bool) -> float:
    """Days since 1970, or NaN if `text` is no date in that order."""
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    try:
        if len(parts[0]) == 4 and parts[0].isdigit():
            year, month, day = parts
        elif parts[0].isalpha() or not (day_first or parts[1].isalpha()):
            month, day, year = parts
        else:
            day, month, year = parts
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        full_year = int(year) + (2000 if len(year) == 2 else 0)
        return (date(full_year, number, int(day)) - date(1970, 1, 1)).days
    except (ValueError, IndexError):
        return float("nan")


@lru_cache(maxsize=4096)
def cell_kind(cell: str) -> CellKind:
    if not cell:
        return "empty"
    if len(cell) < 400 and _NUMBER.fullmatch(cell):
        return "number"
    return "missing" if cell.lower() in _MISSING else date_kind(cell) or "text"


def column_kind(cells: Iterable[str]) -> Kind:
    counts = Counter(map(cell_kind, cells))
    kinds: tuple[Kind, ...] = ("number", "date", "time of day", "text")
    return max(kinds, key=lambda kind: counts[kind] * (0.5 if kind == "text" else 1))


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def to_number(cell: str) -> float:
    """A cell's value, with a decimal point or comma; NaN if it has none."""
    try:
        return float(cell.strip(' "').replace(",", "."))
    except ValueError:
        return math.nan


def unpack(cell: str) -> Any:
    """The JSON in a cell, or its numbers if they are several or in brackets; otherwise None."""
    if cell.startswith(("[", "{")):
        with suppress(ValueError):
            return json.loads(cell.replace("'", '"'))
        if re.search(r"\d\.?[\s,]+\.\.\.", cell):
            raise FileError(
                f"The packet {cell[:40]!r} was shortened with '...' when it was saved: "
                "export it again as a list, with .tolist()."
            )
    parts = BETWEEN_SAMPLES.split(cell.strip("[]{}() ,;|\n"))
    samples = [*map(to_number, parts)] if len(parts) > 2 or cell.startswith("[") else []
    return samples if 2 * sum(map(math.isnan, samples)) < len(samples) else None


@dataclass(frozen=True)
class Dialect:
    """How a table is spelled. A space as `delimiter` stands for any run of blanks.

    Attributes:
        grouped: Numbers have a mark between thousands.
        arrow: A serial monitor has put the time and `->` before each line.
        wrapped: Each whole line is in brackets or quotes, as Python prints it.
    """

    delimiter: str
    decimal: str = "."
    grouped: bool = False
    arrow: bool = False
    wrapped: bool = False

    def normalise(self, text: str) -> str:
        """Lines in which one `delimiter` separates bare values."""
        if self.wrapped:
            text = WRAPPED_LINE.sub(r"\1", text)
        if self.arrow:
            text = text.replace(" -> ", self.delimiter)
        if self.delimiter == " ":
            text = text.replace("\t", " ")
            while "  " in text:
                text = text.replace("  ", " ")
            text = text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")
        return text

    def split(self, line: str) -> list[str]:
        """The cells of a normalised line, without padding and quotes."""
        cells = line.split(self.delimiter)
        if '"' in line and len(line) < 100_000:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [cell.strip().strip("'") for cell in cells]

    def plain_number(self, cell: str) -> str:
        """A cell of the kind `number`, as Python would write it; empty if it makes no sense."""
        other = "," if self.decimal == "." else "."
        if self.grouped or (other in cell and (self.decimal in cell or cell.count(other) > 1)):
            cell = cell.replace(other, "")
        cell = re.sub("['\u2019 \xa0\u202f+]", "", cell).replace("−", "-").replace(",", ".")
        return cell if cell.count(".") < 2 else ""
