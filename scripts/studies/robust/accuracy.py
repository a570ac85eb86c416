"""Rates and waveforms: by data set, window length, rate and age."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.evaluation.metrics import summarise_by
from correncoder.evaluation.scoring import WINDOW_S, Scores, score_method
from correncoder.recording import Record
from studies.robust.common import SCORED, folds, records_of, score_folds
from studies.store import (
    METRIC_HEADER,
    figures_by,
    load_table,
    markdown,
    metric_cells,
    number,
    pooled,
    save_experiment,
    save_table,
)

_WINDOWS_S = (WINDOW_S, 10.0, 60.6)
_BANDS = {"under 10": 10, "10–20": 20, "20–30": 30, "over 30": np.inf}
_SPLITS = {"folds by patient": "robust_cv", "set left out whole": "robust_unseen"}


def measure(results: Path, runs: Path) -> Scores:
    """Returns everyone's scores by the folds, at the usual window, with their estimates."""
    sweep, records = runs / "robust_cv", records_of(*SCORED)
    parts = [
        score_folds(sweep, records, window_s=_WINDOWS_S, keep_estimates=True),
        score_folds(sweep, records_of("fatigueset"), window_s=(WINDOW_S, 60.6)),
        score_folds(sweep, records_of("affectiveroad", "mimic_perform", "breath_holds")),
    ]
    scores = Scores.concatenate(parts)
    save_experiment(results, "robust_cv", scores.windows, scores.waveforms)
    scores = replace(scores, windows=scores.windows.query("window_s == @WINDOW_S"))
    alone = [
        score_method(test, "robust", 60.6, 61, weights=model, context=False)
        for model, test in folds(sweep, records)
    ]
    save_experiment(results, "robust_cv_no_context", pd.concat(alone, ignore_index=True))
    default = score_folds(sweep, records_of("ds000210"), step_s=4, waveform="capnogram")
    save_table(results, "robust_capnogram", default.waveforms[["record", "r", "r_best"]])
    save_table(results, "robust_groups", by_group(scores.of(records).windows, records))
    return scores


def by_group(windows: pd.DataFrame, records: list[Record]) -> pd.DataFrame:
    """A row for each band of the true rate, for adults and for children."""
    band = pd.cut(windows["reference_bpm"], [0, *_BANDS.values()], labels=list(_BANDS), right=False)
    # Only CapnoBase has children. Its 13 adults all have an age, so one with none is a child.
    children = [r.subject for r in records if r.dataset == "capnobase" and not r.age_years >= 18]
    subject = windows["dataset"] + "/" + windows["patient"]  # names repeat between data sets
    age = np.where(subject.isin(children), "children", "adults")
    groups = [summarise_by(windows.assign(group=labels), "group") for labels in (band, age)]
    return pd.concat(groups)


def _rates(results: Path) -> str:
    rows = [
        [f"**{title}**" if not index else "", label, *metric_cells(pooled(results, name, dataset))]
        for dataset, title in SCORED.items()
        for index, (label, name) in enumerate(_SPLITS.items())
    ]
    return markdown(["", "", *METRIC_HEADER], rows)


def _waveforms(results: Path) -> str:
    by_folds = load_table(results, "robust_cv").query("window_s == @WINDOW_S").groupby("dataset")

    def counts(column: str) -> list[str]:
        median, worst = by_folds[column].median(), by_folds[column].max()
        return [f"{median[name]:.1%} ({worst[name]:.0%})" for name in SCORED]

    flips, total = by_folds["sign"].agg(lambda signs: (signs < 0).sum()), by_folds["sign"].count()
    rows = [
        ["records that fit best inverted", *(f"{flips[d]:.0f} of {total[d]}" for d in SCORED)],
        ["breaths against the marks", *counts("off_marks")],
        ["breaths against its own rate", *counts("off_own_rate")],
    ]
    return markdown(["by folds", *SCORED.values()], rows)


def _volume(results: Path) -> str:
    volume = pooled(results, "robust_cv", "ds000210")["r"]
    capnogram = figures_by(results, "robust_capnogram", "record").values()
    default = pd.Series([figures["r"] for figures in capnogram], dtype=float).median()
    return (
        f"Against the belt of ds000210, with no shift, the volume has an r of {number(volume)} "
        f"and the capnogram {number(default)}."
    )


def _windows(results: Path) -> str:
    settings = {f"{s:g} s": ("robust_cv", s) for s in sorted(_WINDOWS_S) if s != WINDOW_S}
    settings["60.6 s, no context"] = ("robust_cv_no_context", 60.6)
    cell = "{mae_bpm:.2f}; {reliable_coverage:.0%}, {reliable_within_2:.0%}"
    rows = [
        [label, *(cell.format_map(pooled(results, name, d, window_s)) for d in SCORED)]
        for label, (name, window_s) in settings.items()
    ]
    return markdown(["MAE; reliable, and of those within 2", *SCORED.values()], rows)


def _change(results: Path) -> str:
    def cell(name: str, dataset: str) -> str:
        found = pooled(results, name, dataset)
        return f"{number(found['changing_mae_bpm'])} / {number(found['first_minute_mae_bpm'])}"

    rows = [[label, *(cell(name, d) for d in SCORED)] for label, name in _SPLITS.items()]
    return markdown(["MAE, changing rate / first minute", *SCORED.values()], rows)


def _groups(results: Path) -> str:
    groups = load_table(results, "robust_groups").to_dict("records")
    lines = {
        "patients": "{patients:.0f}",
        "MAE": "{mae_bpm:.2f}",
        "reliable": "{reliable_coverage:.0%}",
        "within 2, reliable": "{reliable_within_2:.0%}",
    }
    rows = [[label, *map(cell.format_map, groups)] for label, cell in lines.items()]
    unseen = load_table(results, "robust_unseen_groups")
    rows.append(["MAE, set left out whole", *map(number, unseen["mae_bpm"])])
    return markdown(["true rate, or age", *(group["group"] for group in groups)], rows)


TABLES = {
    "robust": _rates,
    "robust-waveforms": _waveforms,
    "robust-volume": _volume,
    "robust-windows": _windows,
    "robust-change": _change,
    "robust-groups": _groups,
}
