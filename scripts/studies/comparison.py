"""Every method beside a constant, the reference waveform and two peers, on four data sets."""

from collections import ChainMap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from correncoder.datasets import load_dataset
from correncoder.errors import require_extra
from correncoder.evaluation.scoring import Scores, score, score_constant, score_reference_waveform
from correncoder.methods import METHODS
from studies import peers
from studies.seeds import middle_and_range
from studies.store import (
    Figures,
    markdown,
    metric_cells,
    number,
    pooled,
    save_experiment,
    with_range,
)

DATASETS = {"capnobase": "CapnoBase", "bidmc": "BIDMC", "marsh": "MARSH", "ds000210": "ds000210"}
_MINUTE_S = 60.6
CLASSICAL = ("welch", "ar-fusion", "smart-fusion", "pulse-interval", "pulse-decomposition")


@dataclass(frozen=True)
class Row:
    """One estimator.

    Attributes:
        experiment: The name of its result files.
        context_s: How far outside a window it looks, as the table gives that.
        on_capnobase: Other experiments for CapnoBase, if its shipped weights have seen that.
            Each figure comes from the first that has it.
    """

    label: str
    experiment: str
    context_s: object = 0
    on_capnobase: tuple[str, ...] = ()

    def figures(self, results: Path, dataset: str) -> Figures:
        folds = self.on_capnobase if dataset == "capnobase" else ()
        names = folds or (self.experiment,)
        return Figures(ChainMap(*(dict(pooled(results, name, dataset)) for name in names)))


def _ours(
    method: str, words: str = "", experiment: str = "", on_capnobase: tuple[str, ...] = ()
) -> Row:
    name = experiment or method.replace("-", "_")
    return Row(f"`{method}`{words}", name, METHODS[method].context_s, on_capnobase)


_FOLDS = _ours("robust", ", patients unseen", "robust_cv")
_UNSEEN = _ours("robust", ", data set unseen", "robust_unseen")
_PAPER = _ours("correncoder", on_capnobase=("capnobase_loso", "capnobase_kfold"))
_CLASSICAL = [_ours(method) for method in CLASSICAL]
_PEERS = [
    Row("NeuroKit2", "neurokit2", "all"),
    Row("HeartPy", "heartpy"),
    Row("HeartPy, unfiltered", "heartpy_unfiltered"),
]
_CONSTANT = Row("constant 15", "constant")
_SEEDS_NOTE = (
    "† The middle of five seeds, and their range. The row's other figures are of a single seed."
)
ROWS = [
    _FOLDS,
    _UNSEEN,
    _PAPER,
    _ours("pls", on_capnobase=("pls_loso",)),
    *_CLASSICAL,
    _ours("pulse-decomposition", ", 5 Hz", "pulse_decomposition_5hz"),
    *_PEERS,
    _CONSTANT,
    Row("reference waveform", "reference_waveform"),
]


def measure(results: Path, runs: Path) -> None:
    """Score what needs no training. The folds are those of the other studies."""
    require_extra("benchmark", "The comparison", "neurokit2", "heartpy")
    records = [record for name in DATASETS for record in load_dataset(name)]

    def save(name: str, scores: Scores) -> None:
        waveforms = scores.waveforms[["dataset", "record", "r", "r_best", "lag_s", "sign"]]
        save_experiment(results, name, scores.windows, waveforms)

    save_experiment(results, "constant", score_constant(records))
    save_experiment(results, "reference_waveform", score_reference_waveform(records))
    for method in ("correncoder", "pls"):
        save(method, score([r for r in records if r.dataset != "capnobase"], method))
    for method, row in zip(CLASSICAL, _CLASSICAL, strict=True):
        save(row.experiment, score(records, method))
    save("pulse_decomposition_5hz", score(records, "pulse-decomposition", cutoff_hz=5))
    save("neurokit2", peers.score_neurokit2(records))
    save_experiment(results, "heartpy", peers.score_heartpy(records))
    save_experiment(results, "heartpy_unfiltered", peers.score_heartpy(records, filtered=False))


def _over_seeds(results: Path, row: Row, dataset: str) -> str | None:
    """The MAE of the paper's recipe where several seeds were scored: the middle and the range."""
    if row is _PAPER and dataset == "bidmc":
        return with_range(*middle_and_range(results, "mae_bpm")) + "†"
    return None


def _rates(results: Path) -> str:
    def cell(row: Row, dataset: str) -> str:
        return _over_seeds(results, row, dataset) or metric_cells(row.figures(results, dataset))[0]

    rows = [[row.label, row.context_s, *map(partial(cell, row), DATASETS)] for row in ROWS]
    table = markdown(["MAE (95% CI)", "context (s)", *DATASETS.values()], rows)
    return f"{table}\n\n{_SEEDS_NOTE}"


def _waveforms(results: Path) -> str:
    def cell(figures: Figures) -> str:
        best, unshifted = figures["r_best"], figures["r"]
        return "–" if np.isnan(best) else f"{best:.2f} ({unshifted:z.2f})"

    drawing = [row for row in ROWS if row not in _PEERS[1:] and row not in ROWS[-2:]]
    rows = [[row.label, *(cell(row.figures(results, d)) for d in DATASETS)] for row in drawing]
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


# What the tables leave out: each band of panels has a label, and a name and marker for each figure.
_PANELS = {
    "Error (breaths/min)": {"median_ae_bpm": ("medAE", "o"), "mmae_bpm": ("mMAE", "s")},
    "Share of windows": {
        "coverage": ("with a rate", "|"),
        "within_2": ("within 2", "o"),
        "reliable_coverage": ("reliable", "s"),
        "reliable_within_2": ("within 2, of the reliable", "x"),
    },
}


def _draw(results: Path) -> Figure:
    figure = Figure(figsize=(11, 9), layout="constrained")
    places = np.arange(len(ROWS))
    bands = figure.subfigures(len(_PANELS), squeeze=False)[:, 0]
    for band, (unit, metrics) in zip(bands, _PANELS.items(), strict=True):
        panels = band.subplots(1, len(DATASETS), sharex=True, sharey=True)
        for axes, (dataset, title) in zip(panels, DATASETS.items(), strict=True):
            found = [row.figures(results, dataset) for row in ROWS]
            for key, (label, marker) in metrics.items():
                values = [figures[key] for figures in found]
                axes.plot(values, places, marker, fillstyle="none", label=label)
            axes.set(title=title, xlabel=unit)
            axes.grid(color="0.92")
        labels = [
            "correncoder, one seed" if r is _PAPER else r.label.replace("`", "") for r in ROWS
        ]
        panels[0].set_yticks(places, labels)
        panels[0].invert_yaxis()
        band.legend(*axes.get_legend_handles_labels(), loc="outside lower right", ncols=4)
    return figure


TABLES: dict[str, Callable[[Path], str]] = {
    "comparison": _rates,
    "comparison-waveforms": _waveforms,
    "comparison-published": _published,
}
FIGURES = {"comparison": _draw}
