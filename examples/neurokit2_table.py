"""NeuroKit2 as a table of rates, the third way into the benchmark. It sees each whole record.

correncoder evaluate --data capnobase --signals test
python examples/neurokit2_table.py test neurokit2.csv
correncoder evaluate robust neurokit2.csv --data capnobase
"""

import sys
import warnings
from pathlib import Path

import neurokit2 as nk
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import resample_poly

FS = 120  # NeuroKit2 times beats to the sample

Array = NDArray[np.float64]


def breathing(ppg: Array, fs: float) -> tuple[Array, Array]:
    """NeuroKit2's waveform and rate, in breaths/min, at each sample of a finite, upright PPG."""
    with warnings.catch_warnings(action="ignore"):
        peaks = nk.ppg_findpeaks(nk.ppg_clean(ppg, sampling_rate=fs), sampling_rate=fs)["PPG_Peaks"]
        pulse_bpm = nk.signal_rate(peaks, sampling_rate=fs, desired_length=len(ppg))
        waveform = np.asarray(nk.ecg_rsp(pulse_bpm, sampling_rate=fs))
        return waveform, np.asarray(nk.rsp_rate(waveform, sampling_rate=fs))


def prepared(ppg: Array, fs: float) -> Array:
    """The PPG at `FS`, with its missing samples filled in."""
    filled = pd.Series(ppg).interpolate(limit_direction="both")
    return resample_poly(filled, FS, round(fs), padtype="mean")


def rated(windows: pd.DataFrame, ppg: Array, fs: float) -> pd.DataFrame:
    """One record's windows, each with the mean of NeuroKit2's rate in it."""
    _, rate_bpm = breathing(prepared(ppg, fs), fs=FS)
    scale = FS * fs / round(fs)  # samples a second, should `fs` not be whole
    spans = zip(windows["start_s"], windows["start_s"] + windows["window_s"], strict=True)
    return windows.assign(
        rate_bpm=[rate_bpm[int(a * scale) : int(b * scale)].mean() for a, b in spans]
    )


def main(folder: Path, out: Path) -> None:
    """Rate the windows that `correncoder evaluate --signals` listed in `folder`."""
    listed = pd.read_csv(folder / "windows.csv", dtype={"record": str})
    tables = [
        rated(windows, pd.read_csv(folder / file)["ppg"].to_numpy(), fs)
        for (file, fs), windows in listed.groupby(["file", "fs"])
    ]
    pd.concat(tables).to_csv(out, index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
