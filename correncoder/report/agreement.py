"""An agreement study as text, files and plots."""

import base64
import io
import math
import re
import textwrap
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from correncoder.errors import ConfigError
from correncoder.evaluation.agreement import Agreement, Group
from correncoder.files import atomic_paths, write_rows
from correncoder.phrases import align, count, printable
from correncoder.report.periods import as_people_count
from correncoder.report.templates import fill

FORMAT_VERSION = 1
TABLES = ("groups", "effects", "contrasts")
PAGE = "agreement.html"
FILES = (*(f"{name}.csv" for name in TABLES), "bland_altman.png", "regression.png", PAGE)
BY_SUBJECT = "by_subject.csv"

_OURS = re.compile(rb'^(group,n,|group,subject,n,|column,within,)|content="correncoder"')
_MOST_SUBJECTS_PRINTED = 40
_POINTS: dict[str, Any] = {"s": 14, "alpha": 0.55, "linewidths": 0, "color": "#1565b0"}


def to_document(result: Agreement) -> dict[str, Any]:
    """The tables as lists of rows, with None for NaN."""
    tables = {name: _rows(getattr(result, name)) for name in (*TABLES, "subjects")}
    return {"format_version": FORMAT_VERSION, "notes": result.notes} | tables


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def render_page(result: Agreement, source: str, cohort: str = "") -> str:
    """`agreement.html`, with the plots inside. `cohort` is the digest that an index looks for."""
    plots = [base64.b64encode(picture).decode() for picture in _pictures(result)]
    values = {"notes": result.notes, "unit": _unit(result), "tables": _tables(result)}
    return fill("agreement", source=source, cohort=cohort, plots=plots, **values)


@lru_cache(maxsize=1)  # the files and the pages show the same two
def _pictures(result: Agreement) -> list[bytes]:
    files = io.BytesIO(), io.BytesIO()
    for file, plot in zip(files, (plot_bland_altman, plot_regression), strict=True):
        plot(result).savefig(file, dpi=130)
    return [file.getvalue() for file in files]


def is_foreign(path: Path) -> bool:
    """Whether a user's own table or page has the name of one of ours."""
    return path.suffix != ".png" and path.is_file() and not _OURS.search(path.read_bytes()[:1000])


def write_agreement(folder: Path, result: Agreement, source: str) -> None:
    """Write `FILES` and any table by subject. None replaces an older one until all are complete."""
    by_subject = not result.subjects.empty
    targets = [folder / name for name in (BY_SUBJECT,) * by_subject + FILES]
    for target in filter(is_foreign, targets):
        raise ConfigError(f"{target} is your own file: rename it, or choose another --out.")
    with atomic_paths(targets, folder) as (*tables, differences, lines, page):
        for path, name in zip(tables, ("subjects",) * by_subject + TABLES, strict=True):
            table = getattr(result, name)
            write_rows(path, list(table.columns), _rows(table))
        for path, picture in zip((differences, lines), _pictures(result), strict=True):
            path.write_bytes(picture)
        page.write_text(render_page(result, source), encoding="utf-8")


def group_cells(groups: pd.DataFrame) -> list[list[str]]:
    """A header and a row of text for each group."""
    digits = _decimals(groups)
    header = ["group", "n", "missing", "MAE", "bias", "95% limits", "bias test", "p", "slope"]
    rows = [[*header, "R2", "concordance"]]
    for row in groups.itertuples():
        low, high = (_cell(limit, f"+.{digits}f") for limit in (row.lower_limit, row.upper_limit))
        cells = [row.group, str(row.n), str(row.missing), _cell(row.mae, f".{digits}f")]
        cells += [_cell(row.bias, f"+.{digits}f"), f"{low} to {high}" if row.n > 1 else "-"]
        cells += [row.bias_test if row.n else "-", _p(row.bias_p)]
        rows.append(cells + [_cell(x, ".2f") for x in (row.slope, row.r2, row.concordance)])
    return rows


def effect_cells(effects: pd.DataFrame) -> list[list[str]]:
    """A header and a row of text for each test of a column."""
    rows = [["effect of", "within", "normal", "lowest Levene p", "test", "p"]]
    levene = effects.filter(like="levene").min(axis=1)
    for row, lowest in zip(effects.itertuples(), levene, strict=True):
        normal = "yes" if row.normal else "no"
        rows.append([row.column, row.within, normal, _p(lowest), row.test, _p(row.p)])
    return rows


def describe(result: Agreement) -> str:
    """The results for the terminal."""
    notes = [*result.notes, f"Differences are estimate minus reference, in {_unit(result)}."]
    parts = ["\n".join(textwrap.fill(printable(note), 100) for note in notes)]
    for heading, rows in _tables(result).items():
        if heading != "Subjects" or len(rows) <= _MOST_SUBJECTS_PRINTED + 1:
            parts.append(f"{heading}:\n{align(rows, left=1 + ('within' in rows[0]))}")
    return "\n\n".join(parts)


def _tables(result: Agreement) -> dict[str, list[list[str]]]:
    """By its heading, the header and the rows of each table that has any."""
    contrasts = [["within", "levels", "difference", "p"]]
    for row in result.contrasts.query("p < 0.05").itertuples():
        levels = f"{row.first} minus {row.second}"
        contrasts.append([row.within, levels, f"{row.difference:+.3g}", _p(row.p)])
    tables = {
        "Groups": group_cells(result.groups),
        **(_subject_tables(result) if len(result.subjects) else {}),
        "Effects on the difference": effect_cells(result.effects),
        "Levels that differ (p < 0.05, uncorrected)": contrasts,
    }
    return {heading: rows for heading, rows in tables.items() if len(rows) > 1}


def _subject_tables(result: Agreement) -> dict[str, list[list[str]]]:
    digits, people = _decimals(result.groups), int(result.groups["subjects"].iloc[-1])
    intervals = [["95% intervals", "subjects", "bias", "lower limit", "upper limit"]]
    for row in result.groups.query("n > 0").to_dict("records"):
        cells = [
            "-" if pd.isna(low) else f"{low:+.{digits}f} to {row[f'{name}_high']:+.{digits}f}"
            for name in ("bias", "lower_limit", "upper_limit")
            for low in [row[f"{name}_low"]]
        ]
        intervals.append([row["group"], f"{row['subjects']:.0f}", *cells])
    rows = [["subject", "n", "estimate", "reference", "MAE", "bias", "SD"]]
    overall = result.subjects.tail(people).iloc[:, 1:].to_numpy()
    for subject, n, *values in sorted(overall, key=lambda row: as_people_count(row[0])):
        rows.append([subject, str(n), *(_cell(value, f".{digits}f") for value in values)])
    heading = f"The limits allow for repeated measures, and tests count {count(people, 'subject')}"
    return {heading: intervals, "Subjects": rows}


def _unit(result: Agreement) -> str:
    """What the columns' names say of it."""
    words = set(re.findall("[a-z]+", " ".join(result.columns).casefold()))
    if words & {"bpm", "brpm", "min"}:
        return "beats/min" if words & {"pulse", "heart", "hr"} else "breaths/min"
    return "Hz" if "hz" in words else f"units of {printable(result.columns[1])}"


def _decimals(groups: pd.DataFrame) -> int:
    """Enough for rates in Hz as well as in breaths/min."""
    return 2 if abs(groups["reference_mean"].iloc[-1]) >= 3 else 4


def _cell(value: float, spec: str) -> str:
    return "-" if pd.isna(value) else format(value, spec)


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else _cell(value, ".3f")


def plot_bland_altman(result: Agreement) -> Figure:
    """For each group, difference against mean, with the bias and the limits of agreement."""

    def draw(axes: Axes, group: Group, row: Any) -> str:
        axes.scatter((group.estimate + group.reference) / 2, group.difference, **_POINTS)
        axes.axhline(row.bias, color="0.15", linewidth=1.2)
        for limit in (row.lower_limit, row.upper_limit):
            axes.axhline(limit, color="0.15", linewidth=1, linestyle="--")
        spec = f"+.{_decimals(result.groups)}f"
        limits = f"{_cell(row.lower_limit, spec)} to {_cell(row.upper_limit, spec)}"
        return f"bias {row.bias:{spec}}, limits {limits}"

    return _panels(result, draw, "Mean of estimate and reference", "Estimate − reference")


def plot_regression(result: Agreement) -> Figure:
    """For each group, estimate against reference, with the fitted line.

    The line's 95% band takes the rows to be independent, so repeated measures get none.
    """

    def draw(axes: Axes, group: Group, row: Any) -> str:
        reference, middle = group.reference, group.reference.mean()
        axes.scatter(reference, group.estimate, **_POINTS)
        axes.axline((middle, middle), slope=1, color="0.6", linewidth=1, linestyle=":")
        if np.isnan(row.slope):
            return "no line can be fitted"
        x = np.linspace(reference.min(), reference.max())
        fitted = row.intercept + row.slope * x
        residual = (group.estimate - row.intercept - row.slope * reference).std(ddof=2)
        error = residual * np.sqrt((1 + (x - middle) ** 2 / reference.var()) / row.n)
        reach = stats.t.ppf(0.975, row.n - 2) * error
        axes.plot(x, fitted, color="0.15", linewidth=1.2)
        if group.subject is None:
            axes.fill_between(x, fitted - reach, fitted + reach, color="0.15", alpha=0.15, lw=0)
        return (
            f"slope {row.slope:.2f}, R² {_cell(row.r2, '.2f')}, concordance {row.concordance:.2f}"
        )

    return _panels(result, draw, "Reference", "Estimate")


def _panels(
    result: Agreement, draw: Callable[[Axes, Group, Any], str], xlabel: str, ylabel: str
) -> Figure:
    """A panel a group on shared axes. The pooled group is drawn only if there is no other."""
    pairs = list(zip(result.samples, result.groups.itertuples(), strict=True))
    pairs = [(group, row) for group, row in pairs[:-1] or pairs if row.n]
    across = len(pairs) if len(pairs) <= 3 else math.ceil(math.sqrt(len(pairs)))
    down = math.ceil(len(pairs) / across)
    figure = Figure(figsize=(3.7 * across + 0.8, 2.9 * down + 0.6), layout="constrained")
    grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (group, row) in zip(grid, pairs, strict=False):
        title = f"{printable(group.name)} (n = {row.n})\n{draw(axes, group, row)}"
        axes.set_title(title, fontsize=10, parse_math=False)
        axes.tick_params(labelbottom=True)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid[len(pairs) :]:
        axes.remove()
    figure.supxlabel(f"{xlabel} ({_unit(result)})", fontsize=10, parse_math=False)
    figure.supylabel(f"{ylabel} ({_unit(result)})", fontsize=10, parse_math=False)
    return figure
