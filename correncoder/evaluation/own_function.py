"""A user's function of one window, as something to score."""

import runpy
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from correncoder.dsp.windows import Windows
from correncoder.errors import ModelError
from correncoder.evaluation.scoring import Rater, no_windows, window_table
from correncoder.recording import Array, Record

RateFunction = Callable[[Array, float], Any]


def load_function(path: Path, name: str) -> RateFunction:
    """Run a Python file as an import would, and take a function from it."""
    if str(folder := path.resolve().parent) not in sys.path:
        sys.path.append(str(folder))  # for the modules beside it
    try:
        function = runpy.run_path(str(path)).get(name)
    except (Exception, SystemExit) as error:
        raise ModelError(f"Importing {path} failed with {_described(error)}.") from error
    if not callable(function):
        raise ModelError(
            f"{path} has no function {name!r}: name yours after a colon, as in {path.name}:rate."
        )
    return function


def function_rater(function: RateFunction, name: str) -> Rater:
    """Call `function(samples, fs)` on a copy of each window."""

    def rate(record: Record, start_s: float, samples: Array) -> float:
        where = f"on {record.dataset} {record.name}, in the window from {start_s:g} s"
        try:
            answer = function(samples.astype(np.float64), record.fs)
        except (Exception, SystemExit) as error:
            raise ModelError(
                f"{name} failed {where}, with {_described(error)}: mend it, or return NaN there."
            ) from error
        try:
            return np.asarray(answer, dtype=np.float64).item()  # None becomes NaN
        except (TypeError, ValueError, RuntimeError):  # the last from a tensor with a gradient
            raise ModelError(
                f"{name} returned a {type(answer).__name__} {where}: return one number, the "
                "breaths a minute, or NaN."
            ) from None

    def rater(record: Record, windows: Windows) -> pd.DataFrame:
        if not len(windows):
            return no_windows(record, windows.length_s)
        first, length = windows.bounds(len(record.ppg), record.fs)
        cuts = zip(windows.start_s, first, strict=True)
        rate_bpm = np.array([rate(record, s, record.ppg[i : i + length]) for s, i in cuts])
        return window_table(record, windows, np.where(np.isinf(rate_bpm), np.nan, rate_bpm))

    return rater


def _described(error: BaseException) -> str:
    """The error, and the last line of the user's own file that led to it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    frames = [frame for frame in frames if "runpy" not in frame.filename]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
    return f"{type(error).__name__} ({error}){place}"
