"""The README's picture: a typical minute of a typical patient whom the model never saw."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from omegaconf import OmegaConf
from scipy.stats import zscore

from correncoder.dsp.resample import fill_missing, resample
from correncoder.evaluation.scoring import Scores
from studies.provenance import ROOT
from studies.robust.common import SCORED

_SHOWN_S = 60


def draw(path: Path, scores: Scores) -> None:
    """The record with the median r, and its minute with the median r, without design patients."""
    design = OmegaConf.load(ROOT / "conf" / "experiment" / "robust_design.yaml").split.design
    records = [record for record in scores.estimates if record.subject not in design]
    ranked = scores.of(records).waveforms.dropna(subset="r_best").sort_values("r_best")
    row = ranked.iloc[len(ranked) // 2]
    (record,) = (r for r in records if (r.dataset, r.name) == (row["dataset"], row["record"]))
    found = scores.estimates[record]
    fs, length = found.waveform_fs, round(_SHOWN_S * found.waveform_fs)
    drawn = row["sign"] * np.roll(fill_missing(found.waveform), -round(row["lag_s"] * fs))
    measured = resample(fill_missing(record.breathing), record.breathing_fs, fs)
    pair = np.stack([signal[: min(len(drawn), len(measured))] for signal in (drawn, measured)])
    minutes = zscore(sliding_window_view(pair, length, axis=1)[:, ::length], axis=2)
    minute = np.argsort(minutes.prod(axis=0).mean(axis=1))[minutes.shape[1] // 2]

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 3])
    ppg = record.ppg[round(minute * _SHOWN_S * record.fs) :][: round(_SHOWN_S * record.fs)]
    top.plot(np.arange(len(ppg)) / record.fs, ppg, color="0.25", linewidth=0.7)
    title = f"{SCORED[record.dataset]}, {record.name}: r = {row['r_best']:.2f} over the record"
    top.set(ylabel="PPG", yticks=[])
    top.set_title(title, loc="left", fontsize="medium")
    moved = f"moved by {abs(row['lag_s']):.1f} s" + (" and inverted" if row["sign"] < 0 else "")
    time_s = np.arange(length) / fs
    bottom.plot(time_s, minutes[1, minute], color="#e69f00", label="measured")
    bottom.plot(time_s, minutes[0, minute], color="#0072b2", label=f"from the PPG, {moved}")
    bottom.set(xlabel="Time (s)", ylabel="Breathing", yticks=[], xlim=(0, _SHOWN_S))
    bottom.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    figure.savefig(path, dpi=130)
