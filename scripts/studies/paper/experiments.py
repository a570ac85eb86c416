"""The paper's experiments, the figures that it reports, and the ways we read a rate."""

from dataclasses import dataclass
from typing import Any

TABLE_WINDOWS_S = (30.6, 60.6)
CURVE_WINDOWS_S = (10.6, 20.6, 30.6, 60.6, 90.6, 120.6)
SCATTER_WINDOW_S = 20.6

DATASETS = {"capnobase": "CapnoBase", "bidmc": "BIDMC"}


@dataclass(frozen=True)
class Experiment:
    """One way of training and testing.

    Attributes:
        name: Of its result files and, for a sweep, of its config and its folder.
        is_sweep: Otherwise the shipped model is tested.
        reported: The paper's medAE and mMAE in breaths/min, by window length.
    """

    name: str
    label: str
    dataset: str
    is_sweep: bool
    reported: dict[float, tuple[float, float]]


EXPERIMENTS = (
    Experiment(
        "capnobase_loso",
        "CapnoBase, leave one out",
        "capnobase",
        True,
        {30.6: (0.37, 0.50), 60.6: (0.16, 0.40)},
    ),
    Experiment(
        "capnobase_to_bidmc",
        "CapnoBase to BIDMC, shipped seed",
        "bidmc",
        False,
        {30.6: (1.74, 3.02), 60.6: (1.08, 2.06)},
    ),
    Experiment(
        "bidmc_retrain_loso",
        "retrained on BIDMC",
        "bidmc",
        True,
        {30.6: (0.89, 1.50), 60.6: (0.58, 1.01)},
    ),
    Experiment(
        "bidmc_loso", "BIDMC alone", "bidmc", True, {30.6: (0.90, 1.58), 60.6: (0.81, 1.36)}
    ),
)

REPORTED_WAVEFORM_MAE = {"corr-encoder": (0.27, 0.24, 0.33), "PLS": (0.36, 0.33, 0.40)}
"""The median over subjects, and the quartiles."""

REPORTED_DUTY_R = 0.16


@dataclass(frozen=True)
class Reading:
    """How a rate is read. `suffix` follows the experiment's name in the result files."""

    suffix: str
    label: str
    options: dict[str, Any]


READINGS = (
    Reading("_bin_inside", "bin, no context", {"readout": "bin", "context": False}),
    Reading("_inside", "refined, no context", {"context": False}),
    Reading("", "refined, context", {}),
)
