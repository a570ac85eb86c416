"""NeuroKit2 and HeartPy, scored through the examples that show users how to score their own."""

import runpy
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd

from correncoder.dsp.windows import Windows
from correncoder.errors import require_extra
from correncoder.evaluation.breathing import waveform_r
from correncoder.evaluation.scoring import WINDOW_S, Scores
from correncoder.evaluation.targets import evaluate
from correncoder.recording import Array, Record
from studies.provenance import ROOT

HEARTPY_STEP_S = 10.0
"""HeartPy fits every window anew, so it is scored on every tenth."""


@cache
def _neurokit2() -> dict[str, Any]:
    require_extra("benchmark", "The comparison with NeuroKit2", "neurokit2")
    with warnings.catch_warnings(action="ignore"):
        return runpy.run_path(str(ROOT / "examples" / "neurokit2_table.py"))


def neurokit2_rate(ppg: Array, fs: float) -> Array:
    """The rate at each sample, which the benchmark of speed times."""
    return _neurokit2()["breathing"](ppg, fs)[1]


def score_neurokit2(records: Sequence[Record]) -> Scores:
    """The example's table of rates, and the waveform that a table can't hold."""
    example, tables, rows = _neurokit2(), [], []
    for record in records:
        names = {"dataset": record.dataset, "record": record.name}
        start_s = Windows.sliding(record.duration_s, WINDOW_S).start_s
        windows = pd.DataFrame({"start_s": start_s, "window_s": WINDOW_S} | names)
        tables.append(example["rated"](windows, record.ppg, record.fs))
        waveform, _ = example["breathing"](
            example["prepared"](record.ppg, record.fs), example["FS"]
        )
        rows.append(names | waveform_r(record, waveform, example["FS"]))
    return Scores(evaluate(pd.concat(tables), records).windows, pd.DataFrame(rows))


def score_heartpy(records: Sequence[Record]) -> pd.DataFrame:
    """The window table of the example's function."""
    require_extra("benchmark", "The comparison with HeartPy", "heartpy")
    target = f"{ROOT / 'examples' / 'heartpy_rate.py'}:rate"
    return evaluate(target, records, step_s=HEARTPY_STEP_S).windows
