"""The low-pass of `pulse-decomposition`, chosen on challenge2015, where no accuracy is claimed.

Much of its impedance is noise or heartbeat. A window counts if its model-labelled marks and its
spectral peak agree and, as in the paper, the pulse is at least twice that rate. The cut-off with
the lowest mean absolute error is the method's default.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from correncoder.datasets import load_dataset
from correncoder.datasets.marks import with_model_labels
from correncoder.dsp import beats, pulses
from correncoder.dsp.resample import fill_missing, resample
from correncoder.dsp.windows import Windows
from correncoder.evaluation.metrics import TOLERANCE_BPM, summarise
from correncoder.evaluation.scoring import WINDOW_S, reference_waveform, score_method
from correncoder.recording import Array, Record
from studies.store import save_table

CUTOFFS_HZ = (3.0, 4.0, 5.0, 6.0, 8.0, 12.0)
_STEP_S = 5.0


def _clear_windows(record: Record) -> Array:
    table = score_method([record], reference_waveform, step_s=_STEP_S)
    found = pulses.find_pulses(resample(fill_missing(record.ppg), record.fs, pulses.PULSE_FS))
    pulse_bpm = beats.pulse_rate(found.foot_s, Windows(table["start_s"].to_numpy(), WINDOW_S))
    agree = (table["rate_bpm"] - table["reference_bpm"]).abs() <= TOLERANCE_BPM
    return (agree & (pulse_bpm >= 2 * table["reference_bpm"])).to_numpy()


def measure(results: Path, runs: Path) -> None:
    """Score each cut-off on the same windows."""
    records = [with_model_labels(record) for record in load_dataset("challenge2015")]
    is_clear, rows = np.concatenate([_clear_windows(record) for record in records]), []
    for cutoff_hz in CUTOFFS_HZ:
        windows = score_method(records, "pulse-decomposition", step_s=_STEP_S, cutoff_hz=cutoff_hz)
        rows.append({"cutoff_hz": cutoff_hz} | summarise(windows[is_clear]))
    save_table(results, "decomposition_cutoff", pd.DataFrame(rows))
