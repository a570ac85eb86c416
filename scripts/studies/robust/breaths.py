"""Single breaths against CapnoBase's labelled starts of inspiration and expiration, and depth."""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.dsp.breaths import LONGEST_BREATH_S, find_breaths
from correncoder.dsp.resample import fill_missing, resample
from correncoder.dsp.segments import NETWORK_FS
from correncoder.evaluation.scoring import Scores
from correncoder.recording import Array, Record
from correncoder.results import Breaths
from studies.robust.common import SCORED
from studies.store import load_table, markdown, number, save_table

_NEAR = 0.25  # of a labelled breath's length
_LABELS = {
    "robust": "`robust`, folds by patient",
    "constant": "constant: a breath every 4 s",
    "reference": "the measured capnogram",
}


def labelled_breaths(record: Record) -> Breaths:
    """The breaths that have exactly one start of expiration between two of inspiration."""
    marks_s, expiration_s = record.breath_marks_s[0], record.labels["expiration_s"]
    index = np.searchsorted(expiration_s, marks_s)
    whole = (np.diff(index) == 1) & (np.diff(marks_s) <= LONGEST_BREATH_S)
    start_s, turn_s, end_s = (
        marks_s[:-1][whole],
        expiration_s[index[:-1][whole]],
        marks_s[1:][whole],
    )
    return Breaths(start_s, turn_s - start_s, end_s - turn_s)


def compare(found: Breaths, true: Breaths) -> dict[str, float]:
    """Pair each labelled breath with the nearest found one, however far away that is."""
    if not len(found):
        return {"f1": 0.0}
    distance_s = np.abs(true.start_s[:, None] - found.start_s)
    nearest, off_s = distance_s.argmin(axis=1), distance_s.min(axis=1)
    hits = len(set(nearest[off_s <= _NEAR * (true.end_s - true.start_s)]))
    paired = found[nearest]
    return {
        "f1": 2 * hits / (len(true) + len(found)),
        "start_s": float(np.median(off_s)),
        "length_s": float(
            np.median(np.abs(paired.end_s - paired.start_s - true.end_s + true.start_s))
        ),
        "duty_mae": float(np.abs(paired.duty_cycle - true.duty_cycle).mean()),
        "duty": float(np.median(paired.duty_cycle)),
        "true_duty": float(np.median(true.duty_cycle)),
    }


def _depth_r(record: Record, waveform: Array, fs: float) -> float:
    """The correlation, from mark to mark, of the waveform's swing with the reference's."""
    marks_s = record.breath_marks_s[0]
    marks_s = marks_s[marks_s < record.duration_s - 1]

    def swings(signal: Array, fs: float) -> Array:
        signal, edges = fill_missing(signal), (marks_s * fs).astype(np.int64)
        return (np.maximum.reduceat(signal, edges) - np.minimum.reduceat(signal, edges))[:-1]

    pair = swings(waveform, fs), swings(record.breathing, record.breathing_fs)
    with np.errstate(invalid="ignore"):  # a reference clipped in every breath has no depth
        return np.corrcoef(*pair)[0, 1]


def measure(results: Path, scores: Scores) -> None:
    found: dict[tuple[str, str], Breaths] = {}
    depths = []
    for r, drawn in scores.estimates.items():
        if r.dataset == "capnobase":
            found["robust", r.name] = drawn.breaths
        else:
            depths.append((r.dataset, r.name, _depth_r(r, drawn.waveform, drawn.waveform_fs)))
    save_table(results, "robust_depth", pd.DataFrame(depths, columns=["dataset", "record", "r"]))
    records = [record for record in scores.estimates if record.dataset == "capnobase"]
    true = {record.name: labelled_breaths(record) for record in records}
    for r in records:
        duty = np.median([np.median(b.duty_cycle) for name, b in true.items() if name != r.name])
        start_s = np.arange(0, r.duration_s - 4, 4)
        found["constant", r.name] = Breaths(start_s, *np.outer([duty, 1 - duty], start_s * 0 + 4))
        capnogram = resample(r.breathing, r.breathing_fs, NETWORK_FS)
        found["reference", r.name] = find_breaths(capnogram, NETWORK_FS, "capnogram")
    rows = [
        {"method": method, "record": name} | compare(breaths, true[name])
        for (method, name), breaths in found.items()
    ]
    save_table(results, "breaths", pd.DataFrame(rows))


def _table(results: Path) -> str:
    table, rows = load_table(results, "breaths"), []
    for method, label in _LABELS.items():
        own = table[table["method"] == method]
        r = np.nan if method == "constant" else own["duty"].corr(own["true_duty"])
        timing = [own["f1"].mean(), own["start_s"].median(), own["length_s"].median()]
        rows.append([label, *map(number, timing), f"{100 * own['duty_mae'].mean():.1f}", number(r)])
    header = ["", "F1", "start (s)", "length (s)", "duty cycle MAE (points)", "duty cycle r"]
    return markdown(header, rows)


def _depth(results: Path) -> str:
    medians = load_table(results, "robust_depth").groupby("dataset")["r"].median()
    found = ", ".join(f"{number(r)} on {SCORED[name]}" for name, r in medians.items())
    return f"The median r between the two is {found}."


TABLES = {"breaths": _table, "robust-depth": _depth}
