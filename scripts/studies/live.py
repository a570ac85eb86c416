"""The live graph beside the whole file and `Stream`, by the folds of `robust_cv`; and its cost.

Each fold needs a graph for each sampling rate, and each second a run of the network. So the
records are a sample: the first five minutes of every third one, in three folds.
"""

import resource
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.dsp.windows import Windows
from correncoder.errors import require_extra
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import WINDOW_S, window_table
from correncoder.methods.pipeline import estimate
from correncoder.methods.stream import Stream
from correncoder.methods.weights import onnx_session
from correncoder.recording import Array, Record
from correncoder.simulation import simulate
from studies.robust.common import SCORED, records_of
from studies.speed.timing import best_seconds
from studies.store import figure_table, figures_by, load_table, markdown, save_table

DELAY_S, FS = 3, 100
HOURS = 6
_FOLDS, _EVERY, _FIRST_S = 3, 3, 300
_PACKET_S, _LOST = 0.2, 0.02
_LABELS = SCORED | {"mimic_perform": "fibrillation", "simulated": "simulated junk"}


def measure(results: Path, runs: Path) -> None:
    require_extra("train", "The study of the live graph", "torch", "onnx")
    from correncoder.models.checkpoint import load_checkpoint
    from correncoder.training.held_out import held_out
    from correncoder.training.run_folder import RunFolder

    fibrillating = [record for record in records_of("mimic_perform") if record.labels["af"][0]]
    sample = (records_of(*SCORED) + fibrillating)[::_EVERY]
    folds = islice(held_out(RunFolder.open(runs / "robust_cv"), sample), _FOLDS)
    shipped = load_checkpoint("robust")
    table = [score(folds), score([(shipped, list(junk()))]).filter(regex="^(?!.*mae)")]
    save_table(results, "live", pd.concat(table))
    save_table(results, "live_graph", pd.DataFrame([measure_graph(shipped)]))


def junk() -> Iterator[Record]:
    """Simulated pulses whose middle third is what a sensor gives when things go wrong."""
    rng, time_s = np.random.default_rng(0), np.arange(50 * FS) / FS
    noise = rng.normal(size=len(time_s))
    spikes = np.where(time_s % 4 > 1, 3 * np.exp(-np.abs(time_s % 4 - 1) / 0.06), 0)
    faults = {
        "lost": lambda ppg: ppg * np.nan,
        "holes": lambda ppg: np.where(time_s % 9 < 2, np.nan, ppg),
        "flat": lambda ppg: 0 * ppg,
        "rail": lambda ppg: 0 * ppg + 1e4,
        "noise": lambda ppg: noise,
        "faint noise": lambda ppg: 0.01 * noise,
        "drift": lambda ppg: 0.1 * noise.cumsum(),
        "slow wave": lambda ppg: np.sin(1.5 * time_s),
        "mains": lambda ppg: np.sin(2 * np.pi * 49.9 * time_s),
        "spikes": lambda ppg: ppg + spikes,
        "jumps": lambda ppg: ppg + 100 * (time_s // 7 % 2),
        "louder": lambda ppg: 30 * ppg,
    }
    for seed, (name, fault) in enumerate(faults.items()):
        record = simulate(150, FS, 10 + seed, seed=seed)
        early, middle, late = np.split(record.ppg, 3)
        yield replace(record, name=name, ppg=np.concatenate([early, fault(middle), late]))


def score(folds: Iterable[tuple[Any, list[Record]]]) -> pd.DataFrame:
    """A row for each data set, from checkpoints and the records that each has not seen."""
    from correncoder.models.export import Form, build_graph, runnable_graph

    tables = []
    for checkpoint, test in folds:
        model = runnable_graph(build_graph(checkpoint, Form()), checkpoint)
        sessions = {fs: _open(_graph(checkpoint, fs)) for fs in {record.fs for record in test}}
        tables += [_windows(record, model, sessions[record.fs]) for record in test]
    rows = []
    for dataset, windows in pd.concat(tables, ignore_index=True).groupby("dataset"):
        by_source = dict(list(windows.groupby("source")))
        live, streamed = (by_source[name]["reliable"].to_numpy() for name in ("live", "stream"))
        rows.append(
            {"dataset": dataset, "records": windows["record"].nunique()}
            | {f"{name}_mae_bpm": summarise(part)["mae_bpm"] for name, part in by_source.items()}
            | {"reliable": live.mean(), "same_reliable": np.mean(live == streamed)}
            | {"has_signal": by_source["live"]["has_signal"].mean()}
        )
    return pd.DataFrame(rows)


def _graph(checkpoint: Any, fs: float) -> Any:
    from correncoder.models.live_export import live_graph

    return live_graph(checkpoint, fs, WINDOW_S, DELAY_S, None)[0]


def _open(graph: Any) -> Any:
    return onnx_session(graph.SerializeToString())


def _windows(record: Record, model: Any, session: Any) -> pd.DataFrame:
    """The window tables of the file, of `Stream`, and of the graph with and without losses."""
    from correncoder.models.live_export import run_live

    fs = round(record.fs)
    ppg = record.ppg[: min(_FIRST_S, len(record.ppg) // fs) * fs]
    streamed = Stream(fs, "robust", delay_s=DELAY_S, weights=model).push(ppg)
    count, tables = len(streamed), {}
    for name, found in (("file", estimate(ppg, fs, "robust", weights=model)), ("stream", streamed)):
        columns = found.rate_bpm[:count], found.confidence[:count], found.reliable[:count]
        tables[name] = window_table(record, Windows(streamed.start_s, WINDOW_S), *columns)
    packet = (np.arange(len(ppg)) / (_PACKET_S * fs)).astype(np.int64)
    is_lost = np.random.default_rng(0).random(packet[-1] + 1)[packet] < _LOST
    end_s = np.arange(len(ppg) // fs)[-count:] + 1 - DELAY_S
    for name, signal in (("live", ppg), ("lossy", np.where(is_lost, np.nan, ppg))):
        outputs = {key: values[-count:, 0] for key, values in run_live(session, signal).items()}
        columns = outputs["rate_bpm"], outputs["confidence"], outputs["reliable"] > 0
        tables[name] = window_table(record, Windows(end_s - WINDOW_S, WINDOW_S), *columns)
        tables[name]["has_signal"] = outputs["has_signal"]
    return pd.concat(table.assign(source=name) for name, table in tables.items())


def measure_graph(checkpoint: Any) -> dict[str, Any]:
    """The size, the mobile checker's verdict, the cost and a long run of the graph for `FS`."""
    import onnx
    from onnxruntime.tools.mobile_helpers import usability_checker as checker

    graph = _graph(checkpoint, FS)
    row: dict[str, Any] = {"nodes": len(graph.graph.node), "file_bytes": graph.ByteSize()}
    shaped, operators = (
        onnx.shape_inference.infer_shapes(graph),
        "coreml_supported_mlprogram_ops.md",
    )
    for name, found in (
        ("nnapi", checker.check_nnapi_partitions(shaped, True)),
        ("coreml", checker.check_coreml_partitions(shaped, True, operators)),
    ):
        row |= {f"{name}_parts": found.num_partitions, f"{name}_verdict": found.suitability().name}
    session = _open(graph)
    return row | _cost(session) | _long_run(session)


class _Device:
    """The graph behind the `push` of a `Stream`, for whole seconds."""

    def __init__(self, session: Any) -> None:
        self.session, self.state = session, np.zeros(session.get_inputs()[1].shape, np.float32)

    def push(self, second: Array) -> float:
        rate_bpm, *_, self.state = self.session.run(None, {"ppg": second, "state": self.state})
        return float(rate_bpm[0])


def _cost(session: Any) -> dict[str, float]:
    """Milliseconds for a second of signal, once the buffers are full."""
    seconds = simulate(70, FS).ppg.astype(np.float32).reshape(-1, FS)
    runners: dict[str, Any] = {
        "live_ms": _Device(session),
        "stream_ms": Stream(FS, delay_s=DELAY_S),
    }
    jobs = [lambda runner=runner: list(map(runner.push, seconds)) for runner in runners.values()]
    for job in jobs:
        job()
    times_ms = 1e3 * np.array(best_seconds(*jobs)) / len(seconds)
    return dict(zip(runners, times_ms, strict=True))


def _long_run(session: Any) -> dict[str, float]:
    """How the last of many equal stretches of ten minutes differs from the second."""
    ppg = np.round(200_000 + 2_000 * simulate(600, FS, [12, 20, 12]).ppg)
    device, seconds = _Device(session), ppg.astype(np.float32).reshape(-1, FS)

    def stretch() -> tuple[Array, Array, int]:
        rates_bpm = np.array([device.push(second) for second in seconds])
        return rates_bpm, device.state, _resident_bytes()

    stretch()
    early = late = stretch()
    for _ in range(round(6 * HOURS) - 2):
        late = stretch()
    return {
        "hours": HOURS,
        "rate_drift_bpm": np.nanmax(np.abs(late[0] - early[0])),
        "state_drift": np.abs(late[1] - early[1]).max(),
        "memory_growth_bytes": late[2] - early[2],
    }


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def _accuracy_table(results: Path) -> str:
    columns = {
        "records": ("records", ".0f"),
        "MAE, file": ("file_mae_bpm", ".2f"),
        "live": ("live_mae_bpm", ".2f"),
        "live, 2% lost": ("lossy_mae_bpm", ".2f"),
        "`reliable` as in `Stream`": ("same_reliable", ".1%"),
        "`has_signal`": ("has_signal", ".1%"),
    }
    found = figures_by(results, "live", "dataset")
    return figure_table(
        "data set", {label: found[name] for name, label in _LABELS.items()}, columns
    )


def _graph_table(results: Path) -> str:
    (row,) = load_table(results, "live_graph").to_dict("records")
    rows = {
        "size": "{nodes} nodes, {kb:.0f} kB",
        "a second of signal": "{live_ms:.2f} ms; `Stream` takes {stream_ms:.2f} ms",
        "mobile checker: suits NNAPI, Core ML?": "{nnapi_verdict} ({nnapi_parts} parts), "
        "{coreml_verdict} ({coreml_parts} parts)",
        "after {hours:g} hours": "rates differ by {rate_drift_bpm:.1g}, the state by "
        "{state_drift:.1g}, and memory by {growth_kb:.0f} kB",
    }
    row |= {"kb": row["file_bytes"] / 1e3, "growth_kb": row["memory_growth_bytes"] / 1e3}
    cells = [[text.format(**row) for text in pair] for pair in rows.items()]
    return markdown([f"at {FS} Hz", "measured"], cells)


TABLES = {"live": _accuracy_table, "live-graph": _graph_table}
