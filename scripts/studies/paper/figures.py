"""The counterparts of the paper's figures 2b, 2c, 3 and 4a, from the result files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from correncoder.evaluation.metrics import TOLERANCE_BPM
from studies.paper.experiments import (
    EXPERIMENTS,
    REPORTED_WAVEFORM_MAE,
    SCATTER_WINDOW_S,
    Experiment,
)
from studies.seeds import middle_and_range
from studies.store import load_table

COLOURS = {
    "capnobase_loso": "#0072b2",
    "capnobase_to_bidmc": "#d55e00",
    "bidmc_retrain_loso": "#8e44ad",
    "bidmc_loso": "#009e73",
}
_METRICS = {"median_ae_bpm": "medAE", "mmae_bpm": "mMAE", "mae_bpm": "MAE"}
_PAPER: dict[str, Any] = {"marker": "*", "markersize": 11, "linestyle": "", "zorder": 3}


def subject_rates(results: Path) -> pd.DataFrame:
    """Each CapnoBase subject's median rates in short windows; `poor` where they differ."""
    rows = load_table(results, "capnobase_loso")
    rows = rows[np.isclose(rows["window_s"], SCATTER_WINDOW_S)]
    error_bpm = (rows["median_rate_bpm"] - rows["median_reference_bpm"]).abs()
    return rows.assign(poor=~(error_bpm <= TOLERANCE_BPM))


def _waveform_error(results: Path) -> Figure:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    boxes, kernels, components = figure.subplots(1, 3, sharey=True)
    errors = [load_table(results, f"{name}_waveform")["waveform_mae"] for name in ("paper", "pls")]
    boxes.boxplot(errors, tick_labels=list(REPORTED_WAVEFORM_MAE), medianprops={"color": "#0072b2"})
    median, low, high = np.array(list(REPORTED_WAVEFORM_MAE.values())).T
    spread = [median - low, high - median]
    boxes.errorbar([1.25, 2.25], median, spread, color="#d55e00", label="paper", **_PAPER)
    boxes.set(title="Leave one subject out", ylabel="Waveform MAE (scale of 0 to 1)")
    boxes.legend(loc="lower right")
    sweeps = (
        (kernels, "paper_kernel_sweep", "kernels", "Corr-encoder", "Kernels in each layer"),
        (components, "pls_components", "components", "PLS", "Components"),
    )
    for axes, name, key, title, label in sweeps:
        axes.set(title=f"{title}, grouped folds", xlabel=label)
        if len(table := load_table(results, name)):
            low, median, high = (
                table.groupby(key)["waveform_mae"].quantile(q) for q in (0.25, 0.5, 0.75)
            )
            axes.plot(median, "o-", color="#0072b2", label="median")
            axes.fill_between(low.index, low, high, color="#0072b2", alpha=0.2, label="quartiles")
            axes.set_xticks([x for x in median.index if key == "kernels" or x > 2])
    components.legend(loc="lower right")
    return figure


def _curve(axes: Any, results: Path, experiment: Experiment, metric: str, **style: Any) -> None:
    rows = load_table(results, experiment.name, totals=True)
    axes.plot(rows["window_s"], rows[metric], "o-", markersize=4, **style)
    if metric != "mae_bpm":
        reported = [pair[metric == "mmae_bpm"] for pair in experiment.reported.values()]
        axes.plot(list(experiment.reported), reported, color=style["color"], **_PAPER)
    axes.set(xlabel="Window (s)", xlim=(0, 125), axisbelow=True)
    axes.grid(True, color="0.92")


def _capnobase(results: Path) -> Figure:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    curves, scatter = figure.subplots(1, 2)
    for (metric, label), colour in zip(
        _METRICS.items(), ("#0072b2", "#d55e00", "0.3"), strict=True
    ):
        _curve(curves, results, EXPERIMENTS[0], metric, color=colour, label=label)
    curves.plot([], color="0.5", label="paper", **_PAPER)
    curves.set(title="Error against window length", ylabel="Error (breaths/min)", ylim=(0, None))
    curves.set_ylim(top=1.15 * curves.get_ylim()[1])  # room for the legend
    curves.legend(loc="upper right", ncols=4, columnspacing=1)

    rows = subject_rates(results)
    top = 1.1 * rows[["median_rate_bpm", "median_reference_bpm"]].max(axis=None)
    scatter.axline((0, 0), slope=1, color="0.6", linestyle=":")
    for poor, words, marker, colour in (
        (False, "within", "o", "#0072b2"),
        (True, "beyond", "X", "#d55e00"),
    ):
        part = rows[rows["poor"] == poor]
        label = f"{words} {TOLERANCE_BPM:g} breaths/min ({len(part)})"
        points = part["median_reference_bpm"], part["median_rate_bpm"]
        scatter.plot(*points, marker, color=colour, alpha=0.7, label=label)
    scatter.set(
        title=f"Each subject's median, {SCATTER_WINDOW_S:g} s windows",
        xlabel="Reference rate (breaths/min)",
        ylabel="Predicted rate (breaths/min)",
        xlim=(0, top),
        ylim=(0, top),
    )
    scatter.legend(loc="upper left")
    return figure


def _bidmc(results: Path) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = figure.subplots(1, len(_METRICS), sharey=True)
    for axes, (metric, title) in zip(panels, _METRICS.items(), strict=True):
        for experiment in (e for e in EXPERIMENTS if e.dataset == "bidmc"):
            style = {"color": COLOURS[experiment.name], "label": experiment.label}
            _curve(axes, results, experiment, metric, **style)
        middle, low, high = middle_and_range(results, metric)
        style = {
            "color": COLOURS["capnobase_to_bidmc"],
            "label": "five seeds at 30.6 s: middle, range",
        }
        # Drawn a little to the right, where the paper's stars don't hide it.
        axes.errorbar(35, middle, [[middle - low], [high - middle]], fmt="D", capsize=4, **style)
        constant = load_table(results, "paper_constant", totals=True).query("dataset == 'bidmc'")
        axes.plot(constant["window_s"], constant[metric], "--", color="0.5", label="constant 15")
        axes.set_title(title)
    axes.plot([], color="0.5", label="paper", **_PAPER)
    panels[0].set(ylabel="Error on BIDMC (breaths/min)", ylim=(0, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


FIGURES = {
    "paper_waveform_error": _waveform_error,
    "paper_capnobase": _capnobase,
    "paper_bidmc": _bidmc,
}
