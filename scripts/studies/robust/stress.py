"""The package's scorecard and its pauses, for the folds and beside the release before."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.evaluation.breathing import summarise_breathing
from correncoder.evaluation.metrics import summarise, summarise_by
from correncoder.evaluation.scoring import WINDOW_S, Scores, score
from correncoder.evaluation.stress import SLOW_BPM, scorecard, stress_windows
from correncoder.recording import Record
from studies.robust.common import RELEASES, SCORED, WRISTS, folds, records_of, released
from studies.store import Figures, figures_by, load_table, markdown, number, save_table

ALTERED_EVERY = 4  # records
_MODELS = ("folds", "shipped", RELEASES[0])
_SETS = SCORED | WRISTS | {"mimic_perform": "MIMIC PERform", "breath_holds": "breath holds"}
_SETS |= {"neck_holds": "neck holds"}


def measure(results: Path, sweep: Path, by_folds: Scores) -> None:
    """The shipped weights of both releases trained on the four sets, so they compare fairly."""
    sample = records_of(*SCORED)[::ALTERED_EVERY]
    cards = [card(by_folds, folds(sweep, sample))]
    pauses = [_pauses(by_folds)]
    for weights in (None, released(RELEASES[0])):
        scores = score(records_of(*_SETS), "robust", weights)
        cards.append(card(scores, [(weights, sample)]))
        pauses.append(_pauses(scores))
    table = pd.DataFrame(dict(zip(_MODELS, cards, strict=True)))
    save_table(results, "robust_stress", table.reset_index(names="figure"))
    table = pd.concat(dict(zip(_MODELS, pauses, strict=True)), names=["model", None])
    save_table(results, "robust_pauses", table.reset_index("model"))


def card(scores: Scores, sample: Iterable[tuple[Any, list[Record]]]) -> dict[str, float]:
    """The scorecard of the four sets. `sample` has each model with the records to alter for it."""
    scores = scores.of(records_of(*SCORED))
    stressed = [stress_windows(test, "robust", WINDOW_S, weights=model) for model, test in sample]
    figures = scorecard(scores, pd.concat(stressed), np.nan)
    slowest = summarise(scores.windows.query("dataset == 'marsh' and reference_bpm < 8"))
    return {"MARSH under 8: % right and reliable": 100 * slowest["right_and_reliable"]} | figures


def _pauses(scores: Scores) -> pd.DataFrame:
    slow = summarise_by(scores.windows[scores.windows["reference_bpm"] < SLOW_BPM], "dataset")
    kept = ["dataset", "pauses", "pauses_found", "pause_reliable", "false_pauses_an_hour", "hours"]
    slow = slow[["dataset", "right_and_reliable"]]
    return summarise_breathing(scores.waveforms)[kept].merge(slow, "left")


def _card_table(results: Path) -> str:
    """An impostor's two shares stand in one cell."""
    rows: dict[str, list[tuple[str, list[str]]]] = {}
    unseen = figures_by(results, "robust_unseen_stress", "figure")
    for label, figures in figures_by(results, "robust_stress", "figure").items():
        case, _, name = label.partition(": ")
        if name and case != "pauses":
            values = unseen[label]["unseen"], *(figures[model] for model in _MODELS)
            cells = [number(value, ".0f" if "%" in name else ".2f") for value in values]
            rows.setdefault(case, []).append((name.removesuffix(" and reliable"), cells))
    lines = [
        [f"{case}: {'; '.join(name for name, _ in parts)}"]
        + ["; ".join(column) for column in zip(*(cells for _, cells in parts), strict=True)]
        for case, parts in rows.items()
    ]
    return markdown(
        [
            "right and wrong count only reliable windows",
            "set left out",
            "by folds",
            "shipped",
            f"shipped in {RELEASES[0]}",
        ],
        lines,
    )


def _pauses_table(results: Path) -> str:
    """By the folds, or by the shipped model where no fold has the set; in brackets, the release."""
    table = load_table(results, "robust_pauses").to_dict("records")
    found = {(row.get("model"), row.get("dataset")): Figures(row) for row in table}
    columns = {
        "pauses found": ("pauses_found", ".0f"),
        "reliable in pauses": ("pause_reliable", ".0%"),
        "false pauses an hour": ("false_pauses_an_hour", ".1f"),
        f"under {SLOW_BPM:g}, right and reliable": ("right_and_reliable", ".0%"),
    }
    rows = []
    for dataset, title in _SETS.items():
        by_folds, shipped, earlier = (found.get((model, dataset), Figures()) for model in _MODELS)
        ours = by_folds or shipped
        cells = [
            "–" if np.isnan(ours[key]) else f"{ours[key]:{spec}} ({number(earlier[key], spec)})"
            for key, spec in columns.values()
        ]
        rows.append(
            [f"{title}, {ours['pauses']:.0f} pauses" if ours["pauses"] > 0 else title, *cells]
        )
    return markdown([f"in brackets: {RELEASES[0]}", *columns], rows)


TABLES = {"robust-stress": _card_table, "robust-pauses": _pauses_table}
