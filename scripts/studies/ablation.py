"""What the default model owes to its memory. Needs the sweep `robust_ablation`."""

from pathlib import Path

import pandas as pd

from correncoder.errors import FileError
from correncoder.evaluation.metrics import with_errors
from correncoder.evaluation.scoring import Scores
from correncoder.training.run_folder import RunFolder
from studies.robust.common import SCORED, records_of, score_folds
from studies.store import (
    figure_table,
    figures_by,
    save_table,
)

_COLUMNS = {
    "MAE": ("mae_bpm", ".2f"),
    "under 10": ("slow_mae_bpm", ".2f"),
    "changing rate": ("changing_mae_bpm", ".2f"),
    "MIMIC PERform": ("mimic_mae_bpm", ".2f"),
    "r": ("r_best", ".2f"),
}


def measure(results: Path, runs: Path) -> None:
    paths = (runs / "robust_ablation").glob("ablation=*")
    variants = {path.name.removeprefix("ablation="): path for path in paths}
    if not variants:
        raise FileError(
            f"{runs} holds no ablation: train experiment=robust_ablation with -m first."
        )
    names = sorted(variants, key=lambda name: (name != "whole", name))
    rows = [{"variant": name} | _figures(_score(variants[name])) for name in names]
    save_table(results, "robust_ablation", pd.DataFrame(rows))


def _score(path: Path) -> Scores:
    """The test patients of the folds that were trained."""
    run = RunFolder.open(path)
    tested = {subject for fold in run.finished_folds() for subject in run.folds[fold]}
    if not tested:
        raise FileError(f"{path} holds no finished fold: run its training command again.")
    records = [r for r in records_of(*SCORED, "mimic_perform") if r.subject in tested]
    return score_folds(path, records, step_s=4)


def _figures(found: Scores) -> dict[str, float]:
    windows, waveforms = with_errors(found.windows), found.waveforms
    in_mimic = windows["dataset"] == "mimic_perform"
    others = windows[~in_mimic]
    return {
        "mae_bpm": others["error_bpm"].mean(),
        "slow_mae_bpm": others.query("reference_bpm < 10")["error_bpm"].mean(),
        "changing_mae_bpm": others.query("changing")["error_bpm"].mean(),
        "mimic_mae_bpm": windows[in_mimic]["error_bpm"].mean(),
        "r_best": waveforms.query("dataset != 'mimic_perform'")["r_best"].median(),
    }


def _table(results: Path) -> str:
    found = figures_by(results, "robust_ablation", "variant")
    return figure_table("", {f"`{name}`": figures for name, figures in found.items()}, _COLUMNS)


TABLES = {"robust-ablation": _table}
