"""Our figures beside the paper's, from the result files."""

from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from studies.paper.experiments import (
    DATASETS,
    EXPERIMENTS,
    READINGS,
    REPORTED_DUTY_R,
    REPORTED_WAVEFORM_MAE,
    TABLE_WINDOWS_S,
)
from studies.seeds import middle_and_range
from studies.store import (
    load_table,
    markdown,
    metric_cells,
    number,
    pooled,
    with_range,
)

_PAIR = ("median_ae_bpm", "mmae_bpm")


def verdict(ours: float, reported: float) -> str:
    """An error, in bold if it is above the paper's at the two decimals that the paper gives."""
    return f"{ours:.2f}" if float(f"{ours:.2f}") <= reported else f"**{ours:.2f}**"


def _slashed(values: Iterable[float]) -> str:
    return " / ".join(map(number, values))


def _rates(results: Path) -> str:
    rows = [row for window_s in TABLE_WINDOWS_S for row in _rate_rows(results, window_s)]
    header = ["medAE / mMAE", "window (s)", "paper", *(reading.label for reading in READINGS)]
    return markdown(header, rows)


def _rate_rows(results: Path, window_s: float) -> Iterable[list[object]]:
    def pair(name: str, dataset: str) -> list[float]:
        figures = pooled(results, name, dataset, window_s)
        return [figures[key] for key in _PAIR]

    for experiment in EXPERIMENTS:
        reported = experiment.reported[window_s]
        ours = (pair(experiment.name + r.suffix, experiment.dataset) for r in READINGS)
        cells = (" / ".join(map(verdict, found, reported)) for found in ours)
        yield [experiment.label, window_s, _slashed(reported), *cells]
    for dataset, title in DATASETS.items() if window_s == TABLE_WINDOWS_S[0] else ():
        floors = (f"paper_reference{'_bin' if 'readout' in r.options else ''}" for r in READINGS)
        cells = (_slashed(pair(name, dataset)) for name in floors)
        yield [f"*{title}, reference waveform*", window_s, "–", *cells]


def _recipe(results: Path) -> str:
    """CapnoBase to BIDMC over all seeds, which were scored in one way only."""
    (transfer,) = (experiment for experiment in EXPERIMENTS if not experiment.is_sweep)
    keys = (*_PAIR, "mae_bpm")
    constant = pooled(results, "paper_constant", transfer.dataset)
    rows = [
        ["paper", *map(number, transfer.reported[30.6]), "–"],
        ["middle seed (range)", *(with_range(*middle_and_range(results, key)) for key in keys)],
        ["constant 15", *(number(constant[key]) for key in keys)],
    ]
    return markdown(["CapnoBase to BIDMC", "medAE", "mMAE", "MAE"], rows)


def _in_full(results: Path) -> str:
    found = {e.label: pooled(results, e.name, e.dataset) for e in EXPERIMENTS}
    for dataset, title in DATASETS.items():
        found[f"*{title}, constant 15*"] = pooled(results, "paper_constant", dataset)
    rows = [
        [label, metric_cells(figures)[0], number(figures["within_2"], ".0%")]
        for label, figures in found.items()
    ]
    return markdown(["30.6 s", "MAE (95% CI)", "within 2"], rows)


def _quartiles(values: pd.Series) -> str:
    median, low, high = values.quantile([0.5, 0.25, 0.75])
    return with_range(median, low, high)


def _waveform(results: Path) -> str:
    ours = load_table(results, "paper_waveform")
    errors = (ours["waveform_mae"], load_table(results, "pls_waveform")["waveform_mae"])
    rows = [
        [label, with_range(*reported), _quartiles(found)]
        for (label, reported), found in zip(REPORTED_WAVEFORM_MAE.items(), errors, strict=True)
    ]
    rows.append(["*constant 0.5*", "–", _quartiles(ours["constant_mae"])])
    return markdown(["waveform MAE (quartiles)", "paper", "ours"], rows)


def _duty(results: Path) -> str:
    rows = [
        [
            row.estimate,
            *(number(value, ".1f") for value in (row.mae_percent, row.median_ae_percent)),
            *map(number, (row.median_r, row.between_r)),
        ]
        for row in load_table(results, "paper_duty", totals=True).itertuples()
    ]
    header = ["duty cycle", "mean error", "median error", "median r within subjects", "r between"]
    return markdown(header, [["paper", "–", "–", number(REPORTED_DUTY_R), "–"], *rows])


TABLES: dict[str, Callable[[Path], str]] = {
    "paper-rates": _rates,
    "paper-recipe": _recipe,
    "paper-in-full": _in_full,
    "paper-waveform": _waveform,
    "paper-duty": _duty,
}
