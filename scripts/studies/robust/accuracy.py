"""Rates and waveforms: by data set, window length, rate and age."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.evaluation.metrics import summarise_by
from correncoder.evaluation.scoring import WINDOW_S, Scores, score, score_method
from correncoder.recording import Record
from correncoder.training.run_folder import RunFolder
from studies.robust.common import SCORED, exported, folds, records_of, score_folds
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
    unseen = _left_out_whole(results, runs / "robust_unseen", records)
    alone = [
        score_method(test, "robust", 60.6, 61, weights=model, context=False)
        for model, test in folds(sweep, records)
    ]
    save_experiment(results, "robust_cv_no_context", pd.concat(alone, ignore_index=True))
    default = score_folds(sweep, records_of("ds000210"), step_s=4, waveform="capnogram")
    save_table(results, "robust_capnogram", default.waveforms[["record", "r", "r_best"]])

    groups = _by_group(scores.of(records).windows, records)
    if unseen is not None and unseen["dataset"].nunique() == len(SCORED):
        groups["unseen_mae_bpm"] = _by_group(unseen, records)["mae_bpm"]
    save_table(results, "robust_groups", groups.reset_index())
    return scores


def _left_out_whole(results: Path, sweep: Path, records: list[Record]) -> pd.DataFrame | None:
    """The windows of those data sets whose fold is finished. Each fold stands alone here."""
    (results / "robust_unseen.csv").unlink(missing_ok=True)
    if not sweep.is_dir():
        return None
    run = RunFolder.open(sweep)
    parts = [
        score(test, "robust", exported(run.fold_path(fold)))
        for fold in run.finished_folds()
        if (test := [record for record in records if record.subject in run.folds[fold]])
    ]
    if not parts:
        return None
    scores = Scores.concatenate(parts)
    save_experiment(results, "robust_unseen", scores.windows, scores.waveforms)
    return scores.windows


def _splits(results: Path) -> dict[str, str]:
    """Those of `_SPLITS` that were measured."""
    return {label: name for label, name in _SPLITS.items() if (results / f"{name}.csv").is_file()}


def _by_group(windows: pd.DataFrame, records: list[Record]) -> pd.DataFrame:
    """A row for each band of the true rate, for adults and for children."""
    band = pd.cut(windows["reference_bpm"], [0, *_BANDS.values()], labels=list(_BANDS), right=False)
    # Only CapnoBase has children. Its 13 adults all have an age, so one with none is a child.
    children = [r.subject for r in records if r.dataset == "capnobase" and not r.age_years >= 18]
    subject = windows["dataset"] + "/" + windows["patient"]  # names repeat between data sets
    age = np.where(subject.isin(children), "children", "adults")
    groups = [summarise_by(windows.assign(group=labels), "group") for labels in (band, age)]
    return pd.concat(groups).set_index("group")


def _rates(results: Path) -> str:
    rows = [
        [f"**{title}**" if not index else "", label, *metric_cells(pooled(results, name, dataset))]
        for dataset, title in SCORED.items()
        for index, (label, name) in enumerate(_SPLITS.items())
        if pooled(results, name, dataset)
    ]
    return markdown(["", "", *METRIC_HEADER], rows)


def _waveforms(results: Path) -> str:
    by_folds = load_table(results, "robust_cv").query("window_s == @WINDOW_S").groupby("dataset")

    def counts(column: str) -> list[str]:
        median, worst = by_folds[column].median(), by_folds[column].max()
        return [f"{median[name]:.1%} ({worst[name]:.0%})" for name in SCORED]

    def both(experiment: str) -> list[str]:
        found = (pooled(results, experiment, dataset) for dataset in SCORED)
        return [f"{number(figures['r_best'])} / {number(figures['r'])}" for figures in found]

    rows = [[f"r, {label}", *both(name)] for label, name in _splits(results).items()]
    flips, total = by_folds["sign"].agg(lambda signs: (signs < 0).sum()), by_folds["sign"].count()
    rows.append(
        ["records that fit best inverted", *(f"{flips[d]:.0f} of {total[d]}" for d in SCORED)]
    )
    rows.append(["breaths against the marks", *counts("off_marks")])
    rows.append(["breaths against its own rate", *counts("off_own_rate")])
    return markdown(["", *SCORED.values()], rows)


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

    rows = [[label, *(cell(name, d) for d in SCORED)] for label, name in _splits(results).items()]
    return markdown(["MAE, changing rate / first minute", *SCORED.values()], rows)


def _groups(results: Path) -> str:
    groups = load_table(results, "robust_groups").to_dict("records")
    lines = {
        "patients": "{patients:.0f}",
        "MAE": "{mae_bpm:.2f}",
        "reliable": "{reliable_coverage:.0%}",
        "within 2, reliable": "{reliable_within_2:.0%}",
    }
    if "unseen_mae_bpm" in groups[0]:
        lines["MAE, set left out whole"] = "{unseen_mae_bpm:.2f}"
    rows = [[label, *map(cell.format_map, groups)] for label, cell in lines.items()]
    return markdown(["true rate, or age", *(group["group"] for group in groups)], rows)


TABLES = {
    "robust": _rates,
    "robust-waveforms": _waveforms,
    "robust-volume": _volume,
    "robust-windows": _windows,
    "robust-change": _change,
    "robust-groups": _groups,
}
