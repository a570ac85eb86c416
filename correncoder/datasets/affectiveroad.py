"""AffectiveROAD (El Haouij et al., doi:10.1145/3167132.3167395): both wrists, at rest.

An EDF file for each wrist and rest, beside a `rates.csv` (`record,time_s,rate_bpm`) from a chest
strap. The letters that begin a name are the person. `labels["rate_trace"]` holds the strap's
(time, rate) rows, and the marks lie where the integral of that rate passes a whole number.
"""

import re
from pathlib import Path

import numpy as np

from correncoder.datasets import find_files
from correncoder.datasets.edf_sets import read_wrist, rows_of
from correncoder.dsp.breaths import count_from_rates
from correncoder.recording import Record

HOW_TO_GET = "put an EDF file for each wrist and rest, and rates.csv, there (see docs/data.md)"


def load(folder: Path) -> list[Record]:
    """Every rest below `folder`."""
    return [_load_record(path) for path in find_files(folder, "*_*_*.edf")]


def _load_record(path: Path) -> Record:
    trace = rows_of(path, "rates.csv", ["time_s", "rate_bpm"])
    count = count_from_rates(trace)
    marks_s = np.interp(np.arange(count[-1]), count, trace[:, 0])
    person = re.split(r"[\d_]", path.stem)[0]
    return read_wrist(path, "affectiveroad", person, marks_s, rate_trace=trace)
