"""The sealed set: the shipped model on sensors that played no part in any choice.

Run it once for a release, after the weights are trained, and publish what comes out.
"""

from pathlib import Path

import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.evaluation.metrics import per_record, summarise
from correncoder.evaluation.scoring import constant, reference_waveform, score
from correncoder.methods import METHODS
from correncoder.recording import Record
from studies import peers
from studies.robust.common import RELEASES, released
from studies.store import (
    Figures,
    figures_by,
    markdown,
    metric_cells,
    number,
    save_table,
)

_EARLIER = {f"robust {version}": version for version in RELEASES}
_OTHERS = [name for name, method in METHODS.items() if name != "robust" and not method.needs_accel]
_LABELS = {
    "robust": "`robust`",
    **{name: f"`robust` of {version}" for name, version in _EARLIER.items()},
    "NeuroKit2": "NeuroKit2",
    **{name: f"`{name}`" for name in _OTHERS},
    "constant": "constant 15",
    "reference waveform": "reference waveform",
}
_HEADLINE = ("robust", f"robust {RELEASES[0]}", "NeuroKit2", "constant")
_WAVEFORM = ["record", "r", "r_best", "lag_s", "sign"]


def measure(results: Path, runs: Path) -> None:
    score_all(results, load_dataset("nine_labs"))


def score_all(results: Path, records: list[Record]) -> None:
    """Write the study's table for these records, of one data set."""
    scores = {name: score(records, name) for name in ("robust", *_OTHERS)}
    scores |= {name: score(records, "robust", released(v)) for name, v in _EARLIER.items()}
    scores["NeuroKit2"] = peers.score_neurokit2(records)
    scores["constant"] = score(records, constant)
    scores["reference waveform"] = score(records, reference_waveform)
    rows, totals = [], []
    for name, found in scores.items():
        drawn = found.waveforms.reindex(columns=_WAVEFORM)
        rows.append(per_record(found.windows).merge(drawn, "left").assign(estimate=name))
        likeness = drawn[["r", "r_best"]].median().to_dict() | {"flips": (drawn["sign"] < 0).sum()}
        totals.append({"estimate": name} | summarise(found.windows) | likeness)
    save_table(results, "nine_labs", pd.concat(rows), pd.DataFrame(totals))


def figures(results: Path) -> dict[str, Figures]:
    """The pooled figures of each estimator."""
    return figures_by(results, "nine_labs", "estimate", totals=True)


def _table(results: Path) -> str:
    found, rows = figures(results), []
    for name, label in _LABELS.items():
        own = found[name]
        shares = (number(own[key], ".0%") for key in ("reliable_coverage", "reliable_within_2"))
        rows.append(
            [
                label,
                metric_cells(own)[0],
                number(own["changing_mae_bpm"]),
                *shares,
                number(own["r_best"]),
            ]
        )
    return markdown(
        ["nine labs", "MAE (95% CI)", "changing rate", "reliable", "of those, within 2", "r"], rows
    )


def _headline(results: Path) -> str:
    """For the README."""
    found = figures(results)
    lines = {
        "mean rate error (breaths/min)": "mae_bpm",
        "waveform r, at the best lag and sign": "r_best",
        "waveform r, with no shift": "r",
    }
    rows = [
        [line, *(number(found[name][key], "z.2f") for name in _HEADLINE)]
        for line, key in lines.items()
    ]
    table = markdown(["on new sensors (nine labs)", *(_LABELS[name] for name in _HEADLINE)], rows)
    ours = found["robust"]
    return (
        f"{table}\n\nOver the nine people, the 95% interval of `robust`'s error is "
        f"{number(ours['mae_low_bpm'])} to {number(ours['mae_high_bpm'])}. Its waveform fits best "
        f"upside down in {number(ours['flips'], '.0f')} of them."
    )


TABLES = {"nine-labs": _table, "headline": _headline}
