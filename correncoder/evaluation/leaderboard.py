"""The table and the figure for a paper: a row a method, and a column a data set."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from correncoder.errors import FileError
from correncoder.evaluation.comparison import BASELINES, Evaluation
from correncoder.evaluation.metrics import per_record
from correncoder.evaluation.paired import (
    SAME_WINDOWS,
    SETTING,
    by_patient,
    differences,
    pooled_mean,
)
from correncoder.files import atomic_path, csv_line, write_text

Tables = Mapping[str, Sequence[pd.DataFrame]]
"""For each method, the `per_record` table of each of its seeds."""

_MAE = ["mae_bpm", "mae_low_bpm", "mae_high_bpm"]


def table_files(path: Path) -> tuple[Path, Path, Path]:
    """Where `write_table` puts the table, the figure and the scorecard."""
    if path.suffix.lower() not in (".tex", ".md", ".csv") or path.is_dir():
        raise FileError(f"--table names a .tex, .md or .csv file, got {path}: try results.tex.")
    return path, path.with_name(f"{path.stem}-patients.png"), path.with_stem(f"{path.stem}-stress")


def write_table(evaluations: Mapping[str, Evaluation], path: str | Path) -> list[Path]:
    """Write the table, the figure of each patient's error and any scorecard; return their paths.

    The tests are against the first evaluation. Runs that differ only in their seed share a row.
    """
    path, figure, card = table_files(Path(path))
    groups = _by_recipe(evaluations)
    tables = {name: [per_record(run.windows) for run in runs] for name, runs in groups.items()}
    if all(seeds[0].empty for seeds in tables.values()):
        raise FileError("These data have no reference rates for --table: add another data set.")
    for name in BASELINES:
        own = [per_record(e.baselines[name]) for e in evaluations.values() if name in e.baselines]
        tables |= {name: [pd.concat(own).drop_duplicates(SAME_WINDOWS)]} if own else {}
    board, form = leaderboard(tables), path.suffix.lower()
    marked = {name: name + _caveats(runs) for name, runs in groups.items()}
    if form == ".csv":
        seen = {name: len(runs[0].seen_subjects) for name, runs in groups.items()}
        parts = [_numbers(board).assign(seen_patients=pd.Series(seen))]
    else:
        parts = [part.rename(index=marked) for part in cells(board)]
    write_text(path, "\n".join(render(part, form) for part in parts))
    with atomic_path(figure) as partial:
        draw_patients({marked.get(n, n): t for n, t in tables.items()}).savefig(partial, dpi=200)
    stress = pd.DataFrame(
        {name: pd.DataFrame([run.stress for run in runs]).mean() for name, runs in groups.items()}
    ).rename(columns=marked)
    if stress.empty:
        return [path, figure]
    write_text(card, render(stress if form == ".csv" else stress_cells(stress), form))
    return [path, figure, card]


def _caveats(runs: Sequence[Evaluation]) -> str:
    """The files travel without the command's warnings, so they say themselves what misleads."""
    seen = " (trained on test patients)" if any(run.seen_subjects for run in runs) else ""
    return seen + (" (unfinished)" if any(run.missing_folds for run in runs) else "")


def _by_recipe(evaluations: Mapping[str, Evaluation]) -> dict[str, list[Evaluation]]:
    """Two runs of one recipe and seed stay apart: the network's code may have changed."""
    groups: dict[str, list[Evaluation]] = {}
    for name, found in evaluations.items():
        alike = (
            runs
            for runs in groups.values()
            if found.recipe and all(r.recipe == found.recipe and r.seed != found.seed for r in runs)
        )
        (next(alike, None) or groups.setdefault(name, [])).append(found)
    return {
        name
        if len(runs) == 1
        else f"{_without_seed(name) or runs[0].name} ({len(runs)} seeds)": runs
        for name, runs in groups.items()
    }


def _without_seed(name: str) -> str:
    return re.sub(r"[,/\\]?\bseed=\d+", "", name).strip(",")


def _mean_of_seeds(seeds: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each record's mean error. An unfinished sweep's seed counts for the records that it has."""
    return pd.concat(seeds).groupby(SAME_WINDOWS, as_index=False)["mae_bpm"].mean()


def leaderboard(tables: Tables) -> pd.DataFrame:
    """A row for each method, data set and window length: the MAE, and its tests against the first.

    With several `seeds`, a record's error is the mean of theirs, and `seed_sd_bpm` is the
    standard deviation of their MAEs. The baselines are not tested.
    """
    means, rows = {name: _mean_of_seeds(seeds) for name, seeds in tables.items()}, []
    for name, seeds in tables.items():
        sums = pd.concat(
            by_patient(s).groupby(SETTING)[["total_bpm", "windows"]].sum() for s in seeds
        )
        spread_bpm = (sums["total_bpm"] / sums["windows"]).groupby(SETTING).std()
        for setting, patients in by_patient(means[name]).groupby(SETTING):
            figures = *pooled_mean(patients), len(patients), len(seeds), spread_bpm[setting]
            rows.append((name, *setting, *figures))
    columns = ["estimate", *SETTING, *_MAE, "patients", "seeds", "seed_sd_bpm"]
    tested = differences({name: table for name, table in means.items() if name not in BASELINES})
    return pd.DataFrame(rows, columns=columns).merge(tested, how="left", on=["estimate", *SETTING])


def cells(board: pd.DataFrame) -> list[pd.DataFrame]:
    """The table of errors, and that of differences if there are any, as text."""

    def error(row: pd.Series) -> str:
        spread = f" ± {row.seed_sd_bpm:.2f}" if row.seeds > 1 else ""
        return f"{row.mae_bpm:.2f}{spread} ({row.mae_low_bpm:.2f}–{row.mae_high_bpm:.2f})"

    def difference(row: pd.Series) -> str:
        limits = f"{row.difference_low_bpm:+.2f} to {row.difference_high_bpm:+.2f}"
        return f"{row.difference_bpm:+.2f} ({limits}), p = {row.p_holm:.2g}"

    errors = "MAE ± SD of seeds (95% CI)" if board["seeds"].max() > 1 else "MAE (95% CI)"
    against = f"minus {board['estimate'][0]} (95% CI), Wilcoxon-Holm p"
    parts = []
    for title, rows, cell in (
        (errors, board, error),
        (against, board.dropna(subset="difference_bpm"), difference),
    ):
        if len(rows):
            # One patient gives no interval, and no test.
            text = rows.apply(cell, axis=1).str.replace(
                r" \(\+?nan[^)]*\)|, p = nan", "", regex=True
            )
            wide = text.groupby([rows["estimate"], _titles(board)[rows.index]]).first().unstack()
            wide = wide.reindex(index=rows["estimate"].unique(), columns=_titles(board).unique())
            parts.append(wide.fillna("–").rename_axis(title))
    return parts


def stress_cells(cards: pd.DataFrame) -> pd.DataFrame:
    """Scorecards, a column each, as text."""
    text = cards.map("{:.2f}".format)
    shares = cards.index.str.contains("%")
    text[shares] = cards[shares].map("{:.1f}".format)
    return text.replace("nan", "–")


def _titles(rows: pd.DataFrame) -> pd.Series:
    """Each row's data set, with the window's length if there are several."""
    if rows["window_s"].nunique() == 1:
        return rows["dataset"]
    return rows["dataset"] + rows["window_s"].map(", {:g} s".format)


def _numbers(board: pd.DataFrame) -> pd.DataFrame:
    """A column for each data set and figure."""
    figures = board.drop(columns=SETTING).set_index("estimate")
    blocks = figures.groupby(_titles(board).to_numpy(), sort=False)
    wide = pd.concat([rows.add_prefix(f"{title} ") for title, rows in blocks], axis=1)
    return wide.dropna(axis=1, how="all").rename_axis("method")


def render(table: pd.DataFrame, form: str) -> str:
    """A table as `.csv`, `.md` or `.tex`, in which users' names stay text."""
    header = [table.index.name or "", *table.columns]
    if form == ".csv":
        return "".join(map(csv_line, [header, *table.itertuples()]))
    if form == ".tex":
        layout = "l" + "r" * table.shape[1]
        flat = pd.DataFrame(table.itertuples(), columns=header)
        return flat.to_latex(index=False, escape=True, column_format=layout)
    lines = [header, ["---"] * len(header), *table.itertuples()]
    escaped = ([re.sub(r"([\\|*_<\[`~$&])", r"\\\1", cell) for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)


def draw_patients(tables: Tables) -> Figure:
    """A dot for each patient's MAE under each method, with a line that follows the patient."""
    parts = [by_patient(_mean_of_seeds(s)).assign(estimate=name) for name, s in tables.items()]
    patients = pd.concat(parts, ignore_index=True)
    panels = patients.groupby(_titles(patients), sort=False)
    names_in = max(3, 0.09 * max(map(len, tables)))  # the runs of a sweep have long names
    size = names_in + 2.2 * len(panels), 1.4 + 0.35 * len(tables)
    figure, places = Figure(figsize=size, layout="constrained"), np.arange(len(tables))
    row = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (title, rows) in zip(row, panels, strict=True):
        mae_bpm = rows.pivot(index="estimate", columns="patient", values="mae_bpm").reindex(tables)
        axes.plot(mae_bpm, places, color="0.88", linewidth=0.5)
        axes.plot(mae_bpm, places, "o", color="#0072b2", alpha=0.45, markersize=4, clip_on=False)
        axes.plot(mae_bpm.median(axis=1), places, "|", color="black", markersize=14)
        axes.set_xscale("symlog", linthresh=1)
        axes.set_title(title, fontsize="medium")
    axes.set_xticks([0, 1, 2, 5, 10, 30], ["0", "1", "2", "5", "10", "30"])
    axes.set(xlim=(0, 1.2 * max(5, patients["mae_bpm"].max())), ylim=(len(tables) - 0.5, -0.5))
    row[0].set_yticks(places, list(tables), parse_math=False)
    figure.supxlabel("Each patient's MAE (breaths/min), and the median", fontsize="medium")
    return figure
