"""Running the benchmarks, and their table."""

import argparse
import os
import platform
import re
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.errors import InputError, require_extra
from studies import provenance
from studies.publish import publish
from studies.speed import commands, inference, training
from studies.speed.timing import Row
from studies.store import load_table, markdown, save_table

BENCHMARKS: dict[str, Callable[[Path, bool], Iterator[Row]]] = {
    "hour": inference.hour,
    "push": inference.pushes,
    "model": inference.paper_model,
    "matmul": inference.matmul_rate,
    "methods": inference.other_methods,
    "command": commands.short_commands,
    "day": commands.day,
    "ten-days": commands.ten_days,
    "stream": commands.streamed_day,
    "fold": training.fold,
    "sweep": training.sweep,
}
WEIGHTS = {
    **dict.fromkeys(("hour", "push", "matmul"), (provenance.ROBUST, provenance.CORRENCODER)),
    **dict.fromkeys(("command", "day", "ten-days", "stream"), (provenance.ROBUST,)),
    "model": (provenance.CORRENCODER,),
}
GROUPS = {
    "inference": ["hour", "push", "model", "matmul", "methods"],
    "commands": ["command", "day", "ten-days", "stream"],
    "training": ["fold", "sweep"],
}


def run_benchmarks(names: Sequence[str], results: Path | None, quick: bool = False) -> list[str]:
    """Print each benchmark's rows, and store them in place of its old ones. Returns the failed."""
    require_extra("benchmark", "The benchmark", "torch", "neurokit2", "threadpoolctl")
    import torch
    from threadpoolctl import threadpool_limits

    torch.set_num_threads(1)
    failed = []
    for name in names:
        try:
            with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
                rows = [asdict(row) for row in BENCHMARKS[name](Path(folder), quick)]
        except Exception:  # one benchmark's failure must not cost the others
            traceback.print_exc()
            failed.append(name)
            continue
        table = pd.DataFrame([{"name": name} | row | {"machine": _machine()} for row in rows])
        table[provenance.COLUMN] = provenance.stamp(WEIGHTS.get(name, ()))
        for row in table.itertuples():
            print(" | ".join(_cells(row)), flush=True)
        if results is not None:
            store_rows(results, table)
    return failed


def store_rows(results: Path, rows: pd.DataFrame) -> None:
    """Put `rows` into `speed.csv`, in place of those with the same benchmark's name."""
    if (results / "speed.csv").is_file():
        old = load_table(results, "speed")
        rows = pd.concat([old[~old["name"].isin(rows["name"])], rows])
    save_table(results, "speed", pd.concat([rows[rows["name"] == name] for name in BENCHMARKS]))


def measure(results: Path, runs: Path) -> None:
    """Run every benchmark."""
    if failed := run_benchmarks(list(BENCHMARKS), results):
        raise InputError(f"These benchmarks failed, as shown above: {', '.join(failed)}.")


def main(argv: Sequence[str] | None = None) -> int:
    """The command line of `scripts/benchmark.py`."""
    parser = argparse.ArgumentParser(
        description="Measure each piece of work beside its baseline, and rebuild the table in "
        "docs/speed.md. Run it on an idle machine with at least two cores."
    )
    known = "; ".join(f"{group} ({', '.join(names)})" for group, names in GROUPS.items())
    parser.add_argument("names", nargs="*", help=f"groups or parts: {known}. Default: all")
    parser.add_argument("--quick", action="store_true", help="try tiny jobs, and store nothing")
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="default: docs")
    args = parser.parse_args(argv)
    names = [part for name in args.names or GROUPS for part in GROUPS.get(name, [name])]
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}: choose from {known}")
    results = None if args.quick else args.docs.parent / "results"
    try:
        failed = run_benchmarks(names, results, args.quick)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    if results is not None and (results / "speed.csv").is_file():
        publish(args.docs, ["speed"])
    if failed:
        print(f"Failed, with their old rows kept: {', '.join(failed)}.")
    return int(bool(failed))


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.is_file() else None
    versions = (
        f"{name} {version(name)}" for name in ("onnxruntime", "numpy", "torch", "neurokit2")
    )
    processor = found[1] if found else platform.processor()
    return ", ".join([processor, f"{os.cpu_count()} cores", platform.system(), *versions])


def _figure(value: float, unit: str) -> str:
    return f"{np.format_float_positional(value, 3, fractional=False, trim='-')} {unit}"


def _cells(row: Any) -> list[str]:
    measured, baseline, speed = _figure(row.value, row.unit), "", ""
    if np.isfinite(row.peak_gb):
        measured += f", {row.peak_gb:.2f} GB"
    if np.isfinite(row.baseline_value):
        baseline = f"{row.baseline}: {_figure(row.baseline_value, row.unit)}"
        speed = f"{row.baseline_value / row.value:.2f}×"
    return [row.work, measured, baseline, speed]


def _table(results: Path) -> str:
    rows = load_table(results, "speed")
    header = ["work", "measured", "baseline", "as fast"]
    machines = "; ".join(rows["machine"].unique())
    return f"{markdown(header, map(_cells, rows.itertuples()))}\n\nMeasured on: {machines}."


TABLES = {"speed": _table}
