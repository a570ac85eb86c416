"""Fibrillation, the wrist, and a sensor on the neck."""

from pathlib import Path

import pandas as pd

from correncoder.evaluation.metrics import CONSTANT_BPM, summarise
from correncoder.evaluation.scoring import Scores, score
from studies.robust.common import WRISTS, records_of
from studies.store import figure_table, figures_by, save_table

_SEATED = ("sitting", "working", "lunch", "driving")


def measure(results: Path, by_folds: Scores) -> None:
    """The sets that are never trained on are scored by the shipped model."""
    mimic = records_of("mimic_perform")
    cases = {
        f"MIMIC PERform, {name}": by_folds.of([r for r in mimic if r.labels["af"][0] == af])
        for name, af in (("fibrillation", True), ("other rhythms", False))
    }
    cases |= {title: by_folds.of(records_of(name)) for name, title in WRISTS.items()}
    cases["neck holds"] = score(records_of("neck_holds"), "robust")
    wrist = cases["DaLiA, all"] = score(records_of("dalia"), "robust", window_s=32, step_s=32)
    seated = wrist.windows["activity"].isin(_SEATED)
    cases["DaLiA, seated"] = Scores(wrist.windows[seated], wrist.waveforms)
    cases["DaLiA, moving"] = Scores(wrist.windows[~seated], wrist.waveforms)
    rows = [{"case": name} | _figures(scores) for name, scores in cases.items()]
    save_table(results, "robust_hard", pd.DataFrame(rows))


def _figures(scores: Scores) -> dict[str, float]:
    constant = summarise(scores.windows.assign(rate_bpm=CONSTANT_BPM))
    return summarise(scores.windows) | {
        "constant_mae_bpm": constant["mae_bpm"],
        "r_best": scores.waveforms["r_best"].dropna().median(),
        "off_marks": scores.waveforms["off_marks"].dropna().median(),
    }


def _table(results: Path) -> str:
    columns = {
        "people": ("patients", ".0f"),
        "left out": ("left_out", ".0%"),
        "MAE": ("mae_bpm", ".2f"),
        "MAE of a constant": ("constant_mae_bpm", ".2f"),
        "medAE": ("median_ae_bpm", ".2f"),
        "reliable": ("reliable_coverage", ".0%"),
        "within 2, reliable": ("reliable_within_2", ".0%"),
        "r": ("r_best", ".2f"),
        "breaths off": ("off_marks", ".0%"),
    }
    return figure_table("", figures_by(results, "robust_hard", "case"), columns)


TABLES = {"robust-hard": _table}
