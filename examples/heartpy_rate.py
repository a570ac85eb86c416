"""HeartPy as a function of one window, the second way into the benchmark.

correncoder evaluate robust examples/heartpy_rate.py:rate --data capnobase --step 10
"""

import warnings

import heartpy as hp
import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

FS = 120  # HeartPy finds beats poorly at low sampling rates


def rate(ppg: NDArray[np.float64], fs: float) -> float:
    """Breaths a minute, or NaN where samples are missing or HeartPy gives up."""
    if not np.isfinite(ppg).all():
        return np.nan
    ppg = resample_poly(ppg, FS, round(fs), padtype="mean")
    with warnings.catch_warnings(action="ignore"):
        ppg = hp.filter_signal(ppg, [0.7, 3.5], FS, order=3, filtertype="bandpass")
        try:
            _, measures = hp.process(hp.scale_data(ppg), FS)
        except hp.exceptions.BadSignalWarning:
            return np.nan
    return 60 * float(measures["breathingrate"])
