"""Where a table's data begin, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile, zip_longest

from correncoder.errors import FileError
from correncoder.io.channels import names
from correncoder.io.file_contents import Kind
from correncoder.io.limits import check_size
from correncoder.io.text.cells import WRAPPED_LINE, Dialect, cell_kind, column_kind, is_comment
from correncoder.io.text.dialect import find_dialect

HEAD_LINES = 3000
_RUN = 6  # rows of data in a row show that the header is over


class NoTable(FileError):
    """A text has no rows of numbers."""


@dataclass(eq=False)
class Layout:
    """A table's shape. `preamble` is every line before the data, and a name may be empty.

    `cells_a_row` also counts the empty cells after trailing delimiters.
    """

    dialect: Dialect
    preamble: list[str]
    kinds: list[Kind]
    cells_a_row: int
    names: list[str]
    units: list[str]

    def cells(self, line: str) -> list[str]:
        return self.dialect.split(self.dialect.normalise(line))

    def is_data(self, cells: list[str]) -> bool:
        """Whether a row has a value, and no text where a value belongs."""
        found = [
            cell_kind(cell) for cell, kind in zip(cells, self.kinds, strict=False) if kind != "text"
        ]
        return "text" not in found and any(kind != "empty" for kind in found)


def find_layout(head: str, source: str) -> Layout:
    """The layout of a table, from its first block of lines."""
    lines = head.split("\n", HEAD_LINES)[:HEAD_LINES]
    filled = [line for line in lines if line.strip(' \t,;|"') and not is_comment(line)]
    counted = [line for line in filled if re.search(r"\d", line) or cell_kind(line) == "missing"]
    body = counted[len(counted) // 3 :]
    worded = [
        line for line in lines[:100] if re.search(r"[^\W\d_eE]", line) and cell_kind(line) == "text"
    ]
    dialect = find_dialect(body, {line.count(",") + 1 for line in worded[-1:]}) if body else None
    if dialect is None:
        raise NoTable(
            f"{source} holds no table of numbers: export the PPG samples, one sample a row."
        )
    rows = [dialect.split(dialect.normalise(line)) for line in body[:: len(body) // 200 + 1]]
    cells_a_row = Counter(map(len, rows)).most_common(1)[0][0]
    check_size(0, cells_a_row)
    columns = list(zip_longest(*rows, fillvalue=""))[:cells_a_row]
    layout = Layout(dialect, [], [*map(column_kind, columns)], cells_a_row, [], [])
    used = max((i + 1 for i, column in enumerate(columns) if any(column)), default=1)
    layout.preamble = lines[: _first_data_line(lines, layout, used)]
    _name_columns(layout, rows, used, source)
    width = max(used, len(layout.names))
    unseen: Kind = "number"
    layout.kinds = [*layout.kinds, *[unseen] * width][:width]
    layout.names = [*layout.names, *[""] * width][:width]
    layout.units = [*layout.units, *[""] * width][:width]
    return layout


def _first_data_line(lines: list[str], layout: Layout, used: int) -> int:
    first, run = 0, 0
    for index, line in enumerate(lines):
        cells = layout.cells(line)
        if not any(cells) or (is_comment(line) and run >= 3):
            continue
        is_whole = layout.is_data(cells) and (run or 2 * len(cells) > used)
        if is_comment(line) or not (is_whole or _has_one_bad_cell(cells, layout, used)):
            first, run = index + 1, 0
        elif (run := run + 1) == _RUN:
            break
    # An empty row or two only set the data apart; more of them are missing samples.
    empty = list(takewhile(lambda line: not any(layout.cells(line)), lines[first:]))
    first += len(empty) if len(empty) < 3 else 0
    # pandas names columns by their numbers.
    cells = layout.cells(lines[first]) if first < len(lines) else []
    numbers = cells[1:] if cells[:1] == [""] else cells
    is_numbered = len(cells) > 1 and numbers == [str(i) for i in range(len(numbers))]
    return first + ((is_numbered and first == 0) or _is_start_stamp(lines[first:], layout))


def _is_start_stamp(lines: list[str], layout: Layout) -> bool:
    """Whether the first line is a lone Unix time, above samples that are far smaller."""
    rows = [[cell for cell in layout.cells(line) if cell] for line in lines[:_RUN]]
    if len(rows) < _RUN or len(rows[0]) != 1 or not all(rows):
        return False
    digits = [len(re.split(r"\D", row[0])[0]) for row in rows]
    return digits[0] in (10, 13) and max(digits[1:]) <= 8


def _has_one_bad_cell(cells: list[str], layout: Layout, used: int) -> bool:
    """Whether a row is data in spite of a word in it, unlike `Sampling rate,100`."""
    text = [
        cell for cell, kind in zip(cells, layout.kinds, strict=False) if cell_kind(cell) != kind
    ]
    if len(cells) < used or len(text) != 1 or names.role(text[0]) != "unknown":
        return False
    return cell_kind(cells[0]) == layout.kinds[0] or (
        used > 2 and not text[0].isalpha() and text[0][-1:] not in "=:"
    )


def _name_columns(layout: Layout, rows: list[list[str]], used: int, source: str) -> None:
    """Take names and units from the nearest lines above the data that have a cell a column."""
    options: list[list[str]] = []
    for line in reversed([line for line in layout.preamble if line.strip()][-30:]):
        cells = _header_cells(line, layout, used)
        named = [cell for cell in cells if cell]
        if not named or all(cell_kind(c) != "text" or not any(map(str.isalnum, c)) for c in named):
            continue
        if options and any(cell_kind(cell) != "text" for cell in named):
            continue  # a key and its value
        may_be_remark = is_comment(line) or any(cell.endswith(":") for cell in named)
        if may_be_remark and not {"time", "ppg", "ecg"} & set(map(names.role, named)):
            continue
        if all(map(names.is_unit, named)) and len(cells) <= layout.cells_a_row and not layout.units:
            layout.units = cells
        elif used == 1 and len(cells) == 1:
            if len(cells[0].split()) <= 4 and not re.search(r"[:=]|\d ?Hz$", cells[0]):
                options.append(cells)
                break
        elif (len(cells) > 1 and len(named) >= used / 2) or (
            used == 2 and len(cells[0].split()) == 1 and _lacks_first_name(layout, rows)
        ):
            options.append(cells)
    fitting = [cells for cells in options if used <= len(cells) <= max(used, layout.cells_a_row)]
    options = fitting or options[:1]
    known = [cells for cells in options if any(names.role(cell) != "unknown" for cell in cells)]
    layout.names = next(iter(known or options), layout.units)
    if len(layout.names) == used - 1 and _lacks_first_name(layout, rows):
        layout.names = ["", *layout.names]
    if len(layout.names) < used:
        _refuse_split_decimals(layout, rows, used, source)


def _header_cells(line: str, layout: Layout, used: int) -> list[str]:
    if is_comment(line):
        line = line.lstrip(" #%/")
    line = re.sub(r"(?i)^columns? ?[:=] *", "", line)
    if layout.dialect.wrapped:
        line = WRAPPED_LINE.sub(r"\1", line)
    cells = Dialect(layout.dialect.delimiter).split(line)
    if layout.dialect.delimiter == " " or (used > 1 and len(cells) == 1 and "," not in line):
        # Names may hold single spaces, if wider ones or a unit's brackets set them apart.
        wide = re.split(r"\s{2,}|\t", line.strip())
        narrow = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)
        if layout.dialect.delimiter == " " or len(wide) == used:
            cells = [cell.strip('",') for cell in (wide if len(wide) == used else narrow)]
    if cells and cells[0].endswith("="):  # a key and its values
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _lacks_first_name(layout: Layout, rows: list[list[str]]) -> bool:
    """Whether the first column is row numbers, or the date half of a time."""
    firsts = [row[0] for row in rows if row]
    if layout.kinds[:2] == ["date", "time of day"] or layout.dialect.arrow:
        return True
    return all(map(str.isdecimal, firsts)) and all(int(a) < int(b) for a, b in pairwise(firsts))


def _refuse_split_decimals(layout: Layout, rows: list[list[str]], used: int, source: str) -> None:
    """Commas as both delimiter and decimal mark would turn each number into two."""
    cells = [cell for row in rows for cell in row]
    if layout.dialect.delimiter != "," or any("." in cell for cell in cells):
        return
    columns = list(zip_longest(*rows, fillvalue=""))[:used]
    is_padded = [any(re.fullmatch(r"0\d+", cell) for cell in column) for column in columns]
    if any(is_padded) and not is_padded[0] and layout.kinds[0] == "number" and used > 2:
        raise FileError(
            f"{source} seems to use commas both between columns and inside numbers, as in "
            f"{','.join(rows[0])[:40]!r}: save it with semicolons or with decimal points."
        )
