"""Excel workbooks. A sheet is laid out like a text table, and is read as one."""

import io
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from correncoder.io import vendors
from correncoder.io.channels import names
from correncoder.io.file_contents import Contents
from correncoder.io.text.workbook import open_sheets, sheet_text


def load(path: Path) -> Contents:
    with open_sheets(path) as sheets:
        sheet = max(sheets, key=_promise)
        file = vendors.File(path, partial(io.BytesIO, sheet_text(sheet).encode()))
    vendor = vendors.find(file)
    contents: Contents = vendor.load(file) if vendor else file.table()
    if len(sheets) > 1:
        contents.notes.append(f"Of {len(sheets)} sheets, {sheet.title!r} was read.")
    return contents


def _promise(sheet: Any) -> tuple[int, bool]:
    """Long sheets come first, and among them those that name a PPG."""
    rows = list(islice(sheet.iter_rows(values_only=True), 300))
    titles = [sheet.title, *(cell for row in rows[:30] for cell in row if isinstance(cell, str))]
    return len(rows), any(names.role(title) == "ppg" for title in titles)
