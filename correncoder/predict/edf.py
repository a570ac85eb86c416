"""`breathing.edf`: waveform and rate as EDF+, with breaths, pauses and doubts as annotations."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np

from correncoder.predict.analysis import Analysis
from correncoder.report.reliability import unreliable_stretches

_YEARS = range(1985, 2085)  # those that an EDF header can hold
_MOST_BPM = 200
_WORDING = {"no pulse": "the signal shows no clear pulse"}  # which no clinician reads as asystole


def write_edf(path: Path, analysis: Analysis) -> None:
    """EDF has no missing value, so both signals are 0 where they have none."""
    import edfio

    found = analysis.estimate
    fs = Fraction(found.waveform_fs).limit_denominator(100)
    seconds = math.ceil(len(found.waveform) / fs.numerator) * fs.denominator  # whole records
    waveform = np.zeros(int(seconds * fs))
    waveform[: len(found.waveform)] = np.nan_to_num(found.waveform)
    reach = float(np.abs(waveform).max()) or 1.0
    time_s = np.arange(seconds)
    rate_bpm = np.where(found.reliable_at(time_s), found.rate_bpm[found.nearest_window(time_s)], 0)
    signals = [
        edfio.EdfSignal(
            waveform,
            float(fs),
            label="Resp from PPG",
            transducer_type=f"{found.waveform_kind} waveform, estimated by {analysis.method}",
            physical_range=(-reach, reach),
        ),
        edfio.EdfSignal(
            rate_bpm,
            1,
            label="Resp rate",
            transducer_type="estimated from PPG; 0 where not reliable",
            physical_dimension="1/min",
            physical_range=(0, _MOST_BPM),
        ),
    ]
    breaths = zip(found.breaths.start_s, found.breaths.end_s, found.reliable_breaths, strict=True)
    events = [(a, b, "Breath" if sure else "Breath (not reliable)") for a, b, sure in breaths]
    events += [(a, b, "Pause (no breathing found)") for a, b in found.pauses_s]
    for start_s, end_s, reason in unreliable_stretches(found):
        events.append((start_s, end_s, f"Not reliable: {_WORDING.get(reason, reason)}"))
    start = found.start_time
    edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=start.date() if start and start.year in _YEARS else None,
            equipment_code="correncoder",
        ),
        starttime=start.time() if start else None,
        annotations=[
            edfio.EdfAnnotation(round(float(a), 3), round(float(b - a), 3), text)
            for a, b, text in events
        ],
    ).write(path)
