"""The methods that need no training, two peers and the baselines, on four data sets."""

from collections import ChainMap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from correncoder.evaluation.scoring import Scores, constant, reference_waveform, score, score_method
from studies import peers
from studies.robust.common import SCORED, records_of
from studies.store import Figures, markdown, number, pooled, save_experiment

DATASETS = SCORED
_MINUTE_S = 60.6
_WAVEFORMS = ("robust_cv", "robust_unseen", "correncoder", "welch", "neurokit2")
CLASSICAL = ("welch", "ar-fusion", "smart-fusion", "pulse-interval", "pulse-decomposition")


@dataclass(frozen=True)
class Row:
    """One estimator.

    Attributes:
        experiment: The name of its result files.
        on_capnobase: Other experiments for CapnoBase, if its shipped weights have seen that.
            Each figure comes from the first that has it.
    """

    label: str
    experiment: str
    on_capnobase: tuple[str, ...] = ()

    def experiments(self, dataset: str) -> tuple[str, ...]:
        return (self.on_capnobase if dataset == "capnobase" else ()) or (self.experiment,)

    def figures(self, results: Path, dataset: str) -> Figures:
        found = (dict(pooled(results, name, dataset)) for name in self.experiments(dataset))
        return Figures(ChainMap(*found))


_CLASSICAL = [Row(f"`{method}`", method.replace("-", "_")) for method in CLASSICAL]
ROWS = [
    Row("`robust`, patients unseen", "robust_cv"),
    Row("`robust`, data set unseen", "robust_unseen"),
    Row("`correncoder`", "correncoder", ("capnobase_loso", "capnobase_kfold")),
    Row("`pls`", "pls", ("pls_loso",)),
    *_CLASSICAL,
    Row("NeuroKit2", "neurokit2"),
    Row("HeartPy", "heartpy"),
    Row("constant", "constant"),
    Row("reference waveform", "reference_waveform"),
]


def measure(results: Path, runs: Path) -> None:
    """Score what needs no training. The folds are those of the other studies."""
    records = records_of(*DATASETS)
    save_experiment(results, "constant", score_method(records, constant))
    save_experiment(results, "reference_waveform", score_method(records, reference_waveform))
    for method in ("correncoder", "pls"):
        _save(results, method, score([r for r in records if r.dataset != "capnobase"], method))
    for method, row in zip(CLASSICAL, _CLASSICAL, strict=True):
        _save(results, row.experiment, score(records, method))
    _save(results, "neurokit2", peers.score_neurokit2(records))
    save_experiment(results, "heartpy", peers.score_heartpy(records))


def _save(results: Path, name: str, scores: Scores) -> None:
    waveforms = scores.waveforms[["dataset", "record", "r", "r_best", "lag_s", "sign"]]
    save_experiment(results, name, scores.windows, waveforms)


def _waveforms(results: Path) -> str:
    def cell(figures: Figures) -> str:
        best, unshifted = figures["r_best"], figures["r"]
        return "–" if np.isnan(best) else f"{best:.2f} ({unshifted:z.2f})"

    shown = (row for row in ROWS if row.experiment in _WAVEFORMS)
    rows = [[row.label, *(cell(row.figures(results, d)) for d in DATASETS)] for row in shown]
    rows = [row for row in rows if set(row[1:]) != {"–"}]
    return markdown(["r", *DATASETS.values()], rows)


def _published(results: Path) -> str:
    def ours(on_capnobase: str, on_bidmc: str) -> Iterable[object]:
        yield _MINUTE_S
        for name, dataset in ((on_capnobase, "capnobase"), (on_bidmc, "bidmc")):
            yield number(pooled(results, name, dataset, _MINUTE_S)["mae_bpm"])

    alone = "robust_cv_no_context"
    rows = [
        ["RespDiff", 60, "–", 1.18],
        ["RRWaveNet", "16–64", 1.59, 1.66],
        ["`robust`", *ours("robust_cv", "robust_cv")],
        ["`robust`, window alone", *ours(alone, alone)],
        ["`correncoder`, window alone", *ours("capnobase_loso_inside", "bidmc_loso_inside")],
        ["constant 15", *ours("paper_constant", "paper_constant")],
    ]
    return markdown(["MAE", "window (s)", "CapnoBase", "BIDMC"], rows)


TABLES: dict[str, Callable[[Path], str]] = {
    "comparison-waveforms": _waveforms,
    "comparison-published": _published,
}
