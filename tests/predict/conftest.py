import numpy as np
import pytest

from correncoder import Breaths, Estimate, Recording
from correncoder.dsp.windows import Windows
from correncoder.evaluation.reference_channel import ReferenceChannel
from correncoder.predict.analysis import Analysis, Settings
from correncoder.predict.sources import Input


@pytest.fixture(scope="session")
def planted():
    """An analysis made up of known values: 15 breaths/min, with the windows that start from 100
    to 120 s unreliable at 25, and those from 200 to 230 s without a rate."""

    def make(duration_s=300, name="night.csv", channel="ppg", start_time=None):
        def sine(fs, hz):
            return np.sin(2 * np.pi * hz * np.arange(duration_s * fs) / fs)

        ppg = 5e4 + sine(50, 1.2)
        ppg[215 * 50 : 245 * 50] = np.nan
        start_s = Windows.sliding(duration_s, 30).start_s
        rate_bpm, reason = np.full(len(start_s), 15.0), np.full(len(start_s), "", dtype=object)
        rate_bpm[100:120], reason[100:120] = 25, "low confidence"
        rate_bpm[200:230], reason[200:230] = np.nan, "gap in the signal"
        onsets_s = np.arange(0.0, duration_s - 4, 4)
        found = Estimate(
            *(start_s, rate_bpm, 0.9 * (reason == ""), reason == "", reason),
            *(sine(10, 0.25), 10.0, "volume", 30.0, "correncoder"),
            breaths=Breaths(onsets_s, np.full(len(onsets_s), 1.0), np.full(len(onsets_s), 3.0)),
            gaps_s=np.array([[215.0, 245.0]]),
            pulse_bpm=0 * rate_bpm + 72,
            duration_s=float(duration_s),
            start_time=start_time,
        )
        recording = Recording(ppg, 50.0, channel=channel, start_time=start_time, notes=(channel,))
        likeness = {"r": 0.9, "r_best": 1.0, "lag_s": 0.2, "sign": 1}
        measured = ReferenceChannel(
            sine(10, 0.25), np.full(len(start_s), 16.0), "volume", found, likeness
        )
        return Analysis(Input(name, name), Settings(reference=channel), recording, found, measured)

    return make
