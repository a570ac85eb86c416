"""Result files, and the Markdown that shows them.

An experiment is one estimator under one setting, and has one table. `<experiment>.csv` has a row
for each record and window length. Its last rows, whose record is `(pooled)`, have the figures over
all windows of a data set, and the median over records of each figure of the waveform.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.evaluation.metrics import per_record, summarise_by
from correncoder.files import write_text
from studies import provenance

POOLED = "(pooled)"

METRIC_HEADER = (
    "MAE (95% CI)",
    "medAE (quartiles)",
    "mMAE",
    "within 2",
    "coverage",
    "reliable",
    "MAE, reliable",
    "within 2, reliable",
)


class Figures(dict[str, float]):
    """Figures by name; NaN for any that is absent."""

    def __missing__(self, key: str) -> float:
        return np.nan


def figure_path(results: Path, name: str) -> Path:
    """Where a study saves a picture that shows recordings, which result files must not hold."""
    folder = results.parent / "docs" / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{name}.png"


def save_table(
    results: Path, name: str, table: pd.DataFrame, totals: pd.DataFrame | None = None
) -> None:
    """Write any result table as `<name>.csv`, with `totals` as its pooled rows.

    Its first row says which weights and recipes made it, unless its rows say so themselves.
    """
    if totals is not None:
        table = pd.concat([table, totals.assign(record=POOLED)])
    if provenance.COLUMN not in table and (files := provenance.sources(name)):
        stamps = np.where(np.arange(len(table)) == 0, provenance.stamp(files), "")
        table = table.assign(**{provenance.COLUMN: stamps})
    write_text(results / f"{name}.csv", table.to_csv(index=False, float_format="%.6g"))


def load_table(results: Path, name: str, *, totals: bool = False) -> pd.DataFrame:
    """Read `<name>.csv` without its pooled rows; with `totals`, only those."""
    table = pd.read_csv(results / f"{name}.csv", dtype={"record": str, "patient": str})
    if "record" not in table:
        return table
    return table[(table["record"] == POOLED) == totals].reset_index(drop=True)


def figures_by(results: Path, name: str, column: str, totals: bool = False) -> dict[str, Figures]:
    """A table's rows by their value in `column`. What has not been measured reads as NaN."""
    found: dict[str, Figures] = defaultdict(Figures)
    if (results / f"{name}.csv").is_file():
        rows = load_table(results, name, totals=totals).to_dict("records")
        found |= {row[column]: Figures(row) for row in rows}
    return found


def save_experiment(
    results: Path, name: str, windows: pd.DataFrame, waveforms: pd.DataFrame | None = None
) -> None:
    """Write an experiment's result file from its window table.

    `waveforms` has a row a record: `dataset`, `record`, and figures that don't depend on windows.
    """
    records, totals = per_record(windows), summarise_by(windows)
    if waveforms is not None:
        figures = waveforms.set_index(["dataset", "record"]).select_dtypes("number")
        records = records.join(figures, on=["dataset", "record"])
        totals = totals.join(figures.groupby("dataset").median(), on="dataset")
    save_table(results, name, records, totals)


def pooled(results: Path, name: str, dataset: str, window_s: float = 30.6) -> Figures:
    """An experiment's figures on one data set; the keys are those of `summarise`.

    Whatever has not been measured reads as NaN, and its cell is a dash.
    """
    if (results / f"{name}.csv").is_file():
        rows = load_table(results, name, totals=True)
        rows = rows[(rows["dataset"] == dataset) & np.isclose(rows["window_s"], window_s)]
        if len(rows):
            return Figures(rows.iloc[0].to_dict())
    return Figures()


def number(value: float, spec: str = ".2f") -> str:
    """A table cell; a dash for NaN."""
    return "–" if np.isnan(value) else format(value, spec)


def with_range(value: float, low: float, high: float, spec: str = ".2f") -> str:
    """A table cell with a range in brackets; a dash for NaN."""
    return "–" if np.isnan(value) else f"{value:{spec}} ({low:{spec}}–{high:{spec}})"


def metric_cells(figures: Figures | pd.Series) -> list[str]:
    """The cells under `METRIC_HEADER`."""
    return [
        with_range(figures["mae_bpm"], figures["mae_low_bpm"], figures["mae_high_bpm"]),
        with_range(figures["median_ae_bpm"], figures["q1_ae_bpm"], figures["q3_ae_bpm"]),
        number(figures["mmae_bpm"]),
        *(number(figures[key], ".0%") for key in ("within_2", "coverage", "reliable_coverage")),
        number(figures["reliable_mae_bpm"]),
        number(figures["reliable_within_2"], ".1%"),
    ]


def figure_table(
    corner: str, rows: Mapping[str, Mapping[Any, Any]], columns: Mapping[str, tuple[str, str]]
) -> str:
    """A row for each label's figures. `columns` has the key and the format under each heading."""
    cells = [
        [label, *(number(figures[key], spec) for key, spec in columns.values())]
        for label, figures in rows.items()
    ]
    return markdown([corner, *columns], cells)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
