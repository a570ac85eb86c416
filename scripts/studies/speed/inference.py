"""Benchmarks of the networks and methods, within this process. The signals are simulated."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from correncoder.dsp.segments import NETWORK_FS, cut_segments
from correncoder.files import bundled
from correncoder.methods import METHODS, corr_encoder, robust
from correncoder.methods.pipeline import estimate
from correncoder.methods.stream import Stream
from correncoder.methods.weights import onnx_session
from correncoder.recording import Array
from correncoder.simulation import simulate
from studies.peers import neurokit2_rate
from studies.speed.timing import Row, best_seconds

FS_HZ = 125.0


def signal(duration_s: float, fs: float = FS_HZ) -> Array:
    """A PPG whose breathing and pulse vary."""
    rates_bpm = np.resize([12, 22, 16], max(2, round(duration_s / 300)))
    return simulate(duration_s, fs, rates_bpm, irregularity=0.05, heart_irregularity=0.01).ppg


def paper_model(folder: Path, quick: bool) -> Iterator[Row]:
    """The shipped graph against the same weights in plain convolutions."""
    import torch

    from correncoder.models.checkpoint import load_checkpoint
    from correncoder.models.export import Form, build_graph

    checkpoint = load_checkpoint("correncoder")
    session = onnx_session(build_graph(checkpoint, Form(plain=True)).SerializeToString())
    network: Any = checkpoint.network
    network.spectral = False
    ours = corr_encoder.load(bundled("checkpoints") / "correncoder.onnx").predict
    cuts = cut_segments(signal(130 if quick else 1210, NETWORK_FS).astype(np.float32)).copy()
    baselines = {
        "torch": lambda batch: network(torch.from_numpy(batch)),
        "ONNX": lambda batch: session.run(None, {"ppg": batch}),
    }

    @torch.inference_mode()
    def in_batches(predict: Callable[[Array], object], size: int, count: int) -> None:
        for first in range(0, count, size):
            predict(cuts[first : first + size])

    # A baseline gets the batch size that suits it best. Ours cuts its own batches.
    for work, count, own_size, sizes in (
        ("a segment, batched", len(cuts), len(cuts), (32, 256)),
        ("a segment, alone", 50, 1, (1,)),
    ):
        ways = [(ours, own_size), *product(baselines.values(), sizes)]
        jobs = [partial(in_batches, predict, size, count) for predict, size in ways]
        times_s = best_seconds(*jobs, repeats=3)
        ours_us, *plain_us = 1e6 * np.array(times_s) / count
        for name, each_us in zip(baselines, np.reshape(plain_us, (2, -1)), strict=True):
            yield Row(f"`correncoder`, {work}", ours_us, "µs", f"plain {name}", each_us.min())


def matmul_rate(folder: Path, quick: bool) -> Iterator[Row]:
    """The products that each shipped graph really computes, over its whole running time."""
    from studies.speed.graph_cost import graph_cost

    square = np.random.default_rng(0).random((1024, 1024), np.float32)
    ppg = signal(1248, NETWORK_FS).astype(np.float32)
    frames = np.arange(0, 1200, robust.HOP_S)[:, None] * robust.FRAME_FS + np.arange(92)
    shipped: Any = robust.load(bundled("checkpoints") / "robust.onnx")
    memory = {"state": np.zeros((1, shipped.state_size), np.float32), "span_s": np.array([0, 1200])}
    feeds = {
        "correncoder": {"ppg": cut_segments(ppg)[:112].copy()},
        "robust": {"ppg": ppg[None], "frames": frames} | memory,
    }
    for method, feed in feeds.items():
        model = (bundled("checkpoints") / f"{method}.onnx").read_bytes()
        run = partial(onnx_session(model).run, None, feed)
        ours_s, square_s = best_seconds(run, lambda: square @ square, repeats=2 if quick else 15)
        ideal_s = square_s * graph_cost(model, feed).multiply_adds / len(square) ** 3
        yield Row(f"`{method}` graph, one run", 1e3 * ours_s, "ms", "ideal", 1e3 * ideal_s)


def hour(folder: Path, quick: bool) -> Iterator[Row]:
    """Raw PPG to rates, against NeuroKit2's pipeline."""
    minutes, methods = 10 if quick else 60, ("robust", "correncoder")
    ppg = signal(60 * minutes)
    jobs = [partial(estimate, ppg, FS_HZ, method) for method in methods]
    peer = partial(neurokit2_rate, ppg, FS_HZ)
    *ours_s, peer_s = best_seconds(*jobs, peer, repeats=2 if quick else 9)
    for method, time_s in zip(methods, ours_s, strict=True):
        yield Row(f"`{method}`, {minutes} minutes", 1e3 * time_s, "ms", "NeuroKit2", 1e3 * peer_s)


def other_methods(folder: Path, quick: bool) -> Iterator[Row]:
    """The slowest of the other methods, on a record of the data sets' length."""
    minutes = 2 if quick else 8
    ppg = signal(60 * minutes)
    accel = np.random.default_rng(0).standard_normal((len(ppg), 3))
    jobs = [
        partial(estimate, ppg, FS_HZ, name, accel=accel if method.needs_accel else None)
        for name, method in METHODS.items()
        if name not in ("robust", "correncoder")
    ]
    slowest_s = max(best_seconds(*jobs, repeats=2))
    yield Row(f"slowest other method, {minutes} minutes", 1e3 * slowest_s, "ms")


def pushes(folder: Path, quick: bool) -> Iterator[Row]:
    """The mean cost of a push of a second, against `estimate` on a window and its context."""
    count, repeats = (4, 2) if quick else (40, 5)
    seconds = signal(80 + count * repeats).reshape(-1, int(FS_HZ))

    def push_some(stream: Stream, coming: Iterator[Array]) -> None:
        for second in islice(coming, count):
            stream.push(second)

    def rerun() -> None:
        for first in range(count):
            estimate(seconds[first : first + 75].ravel(), FS_HZ, step_s=60)

    streams = {
        "`robust`": Stream(FS_HZ),
        "`delay_s=3`": Stream(FS_HZ, delay_s=3),
        "`correncoder`": Stream(FS_HZ, "correncoder"),
    }
    for stream in streams.values():
        stream.push(seconds[:80].ravel())
    jobs = [partial(push_some, stream, iter(seconds[80:])) for stream in streams.values()]
    *each_ms, rerun_ms = 1e3 * np.array(best_seconds(*jobs, rerun, repeats=repeats)) / count
    for name, time_ms in zip(streams, each_ms, strict=True):
        baseline = ("rerun", rerun_ms) if name == "`robust`" else ()
        yield Row(f"pushing a second, {name}", time_ms, "ms", *baseline)
