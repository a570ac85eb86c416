"""What the standalone graphs cost, and what int8 does to patients whom a model has not seen."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.errors import require_extra
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import score_method
from correncoder.recording import Record
from correncoder.simulation import simulate
from studies import provenance
from studies.robust.common import SCORED, finished, records_of
from studies.speed.timing import best_seconds
from studies.store import load_table, markdown, number, save_table

_FLAGS = {"correncoder": ("", "plain", "int8"), "robust": ("", "int8")}


def measure(results: Path, runs: Path) -> None:
    """Measure the shipped graphs; score the corr-encoder on BIDMC, and `robust` by its folds."""
    require_extra("train", "The deployment study", "torch", "onnx")
    from correncoder.training.held_out import held_out

    sweep = finished(runs / "robust_cv")
    graphs = [row for method in _FLAGS for row in measure_graphs(method)]
    save_table(results, "deployment_graphs", pd.DataFrame(graphs))
    sample = records_of(*SCORED)[::3]
    ours = pd.DataFrame(score_int8(held_out(sweep, sample)))
    ours[provenance.COLUMN] = provenance.stamp([provenance.ROBUST])
    save_table(results, "deployment_int8", pd.concat([_paper_int8(results), ours]))


def _paper_int8(results: Path) -> pd.DataFrame:
    """The corr-encoder's row takes long, and is kept while its weights are the same."""
    from correncoder.models.checkpoint import load_checkpoint

    stamp = provenance.stamp([provenance.CORRENCODER])
    if (results / "deployment_int8.csv").is_file():
        stored = load_table(results, "deployment_int8")
        if len(kept := stored[stored[provenance.COLUMN] == stamp]):
            return kept
    rows = score_int8([(load_checkpoint("correncoder"), records_of("bidmc"))])
    return pd.DataFrame(rows).assign(**{provenance.COLUMN: stamp})


def measure_graphs(method: str) -> list[dict[str, Any]]:
    """A row for each form of a shipped model's standalone graph, on one window."""
    from correncoder.methods.weights import onnx_session
    from correncoder.models.checkpoint import load_checkpoint
    from correncoder.models.export import Form, build_graph
    from studies.speed.graph_cost import graph_cost

    checkpoint = load_checkpoint(method)
    feed = {"ppg": simulate(Form.window_s, 30).ppg[None].astype(np.float32)}
    rows, sessions = [], []
    for flag in _FLAGS[method]:
        standalone, network = (
            build_graph(
                checkpoint, Form(alone, plain=flag == "plain", int8=flag == "int8")
            ).SerializeToString()
            for alone in (True, False)
        )
        row = {
            "method": method,
            "form": flag or "default",
            "parameters": sum(values.numel() for values in checkpoint.network.parameters()),
            "file_bytes": len(standalone),
            "network_file_bytes": len(network),
        }
        rows.append(row | ({} if flag == "int8" else vars(graph_cost(standalone, feed))))
        sessions.append(onnx_session(standalone))
    jobs = [lambda session=session: session.run(None, feed) for session in sessions]
    times_s = best_seconds(*jobs, repeats=20)
    return [row | {"window_ms": 1e3 * time_s} for row, time_s in zip(rows, times_s, strict=True)]


def score_int8(folds: Iterable[tuple[Any, list[Record]]]) -> list[dict[str, Any]]:
    """A row for each data set, from checkpoints and the records that each has not seen."""
    from correncoder.models.export import Form, build_graph, runnable_graph, to_int8
    from correncoder.models.quantise import moved_share

    tables: tuple[list[pd.DataFrame], ...] = ([], [])
    for checkpoint, test in folds:
        graph = build_graph(checkpoint, Form(plain=True))
        for parts, model in zip(tables, (graph, to_int8(graph, checkpoint, Form())), strict=True):
            weights = runnable_graph(model, checkpoint)
            parts.append(score_method(test, checkpoint.method, weights=weights))
    exact, rounded = (pd.concat(parts, ignore_index=True) for parts in tables)
    rows = []
    for dataset, windows in exact.groupby("dataset"):
        others = rounded.loc[windows.index]
        before, after = summarise(windows), summarise(others)
        rates_bpm = windows["rate_bpm"].to_numpy(), others["rate_bpm"].to_numpy()
        rows.append(
            {
                "method": checkpoint.method,
                "dataset": dataset,
                "patients": before["patients"],
                **{f"float_{key}": before[key] for key in ("mae_bpm", "within_2")},
                **{f"int8_{key}": after[key] for key in ("mae_bpm", "within_2")},
                "moved_share": moved_share(*rates_bpm),
            }
        )
    return rows


def _graphs_table(results: Path) -> str:
    header = ["model", "file (kB)", "multiply-adds (millions)", "memory (kB)", "time (ms)"]
    rows = [
        [
            f"`{row.method}`" if row.form == "default" else f"`{row.method} --{row.form}`",
            number(row.file_bytes / 1e3, ",.0f"),
            number(row.multiply_adds / 1e6, ".1f"),
            number((row.constant_bytes + row.working_bytes) / 1e3, ",.0f"),
            number(row.window_ms),
        ]
        for row in load_table(results, "deployment_graphs").itertuples()
    ]
    return markdown(header, rows)


def _int8_table(results: Path) -> str:
    header = ["model", "data set", "patients", "MAE, float", "int8", "moved"]
    rows = [
        [
            f"`{row.method}`",
            row.dataset,
            f"{row.patients:.0f}",
            *map(number, (row.float_mae_bpm, row.int8_mae_bpm)),
            f"{row.moved_share:.1%}",
        ]
        for row in load_table(results, "deployment_int8").itertuples()
    ]
    return markdown(header, rows)


TABLES = {"deployment-graphs": _graphs_table, "deployment-int8": _int8_table}
FIGURES: dict[str, object] = {}
