"""What `predict` prints and tabulates, for an `Estimate` that comes without its file."""

import os
from typing import TYPE_CHECKING

from correncoder.errors import InputError
from correncoder.predict.events import conditions_of, warn_of_short
from correncoder.predict.events_table import read_events, some, to_table
from correncoder.predict.periods import COLUMNS
from correncoder.predict.subjects import key
from correncoder.predict.summary import figures
from correncoder.report.summary_text import describe
from correncoder.results import Estimate

if TYPE_CHECKING:
    import pandas as pd


def describe_estimate(found: Estimate) -> str:
    """The summary in words."""
    if not len(found):
        return "No window has ended yet."
    return describe(figures(found, {}, unvalidated=False))


def period_frame(
    found: Estimate, events: "str | os.PathLike[str] | pd.DataFrame", unvalidated: bool = False
) -> "pd.DataFrame":
    """The rows of `periods.csv` for one person's events."""
    import pandas as pd

    if not len(found):
        raise InputError("The estimate has no window yet: give it more signal.")
    if isinstance(events, pd.DataFrame):
        cells = events.astype(str).where(events.notna(), "").to_numpy().tolist()
        table = to_table("the events", list(map(str, events)), dict(enumerate(cells, 1)))
    else:
        table = read_events(os.fspath(events))
    table.check_against([])
    for column in ("subject", "file"):
        if len(names := {key(row[column]): row[column] for row in table.rows.values()}) > 1:
            raise InputError(
                f"The events are for several ({some(names.values())}): pass a DataFrame with the "
                f"rows of this {column} alone."
            )
    conditions = conditions_of(table, table.rows, found)
    warn_of_short(conditions, found.window_s)
    rows = figures(found, conditions, unvalidated)["periods"][: len(conditions)]
    return pd.DataFrame(rows, columns=COLUMNS[COLUMNS.index("period") :])
