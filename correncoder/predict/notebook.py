"""What `predict` prints and tabulates, for an `Estimate` that comes without its file."""

import os
from typing import TYPE_CHECKING

from correncoder.errors import InputError
from correncoder.predict.events import conditions_of, warn_of_short
from correncoder.predict.events_table import read_events, some, to_table
from correncoder.predict.periods import COLUMNS, measure_periods
from correncoder.predict.subjects import key
from correncoder.predict.summary import extent, figures, withhold
from correncoder.report.summary_text import Summary, describe
from correncoder.results import Estimate

if TYPE_CHECKING:
    import pandas as pd


def describe_estimate(found: Estimate) -> str:
    """The summary in words."""
    if not len(found):
        return "No window has ended yet."
    unknown: Summary = {"channel": None, "fs_hz": None, "other_channels": [], "notes": []}
    about = {
        "file": None,
        "input": unknown
        | extent(found, found)
        | {"duration_s": found.duration_s - found.waveform_start_s},
        "method": {"name": found.method, "window_s": found.window_s, "step_s": found.step_s},
    }
    return describe(about | _withheld(found, [], unvalidated=False))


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
    rows = measure_periods(found, found.duration_s, conditions)
    rows = _withheld(found, rows[: len(conditions)], unvalidated)["periods"]
    return pd.DataFrame(rows, columns=COLUMNS[COLUMNS.index("period") :])


def _withheld(found: Estimate, periods: list[Summary], unvalidated: bool) -> Summary:
    more = {"periods": periods, "unvalidated": unvalidated}
    return withhold(figures(found, found.duration_s - found.waveform_start_s) | more)
