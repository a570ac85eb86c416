from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from correncoder import Breaths, Estimate, Recording, estimate, simulate


def test_a_breath_is_reliable_only_where_all_its_waveform_is():
    reliable = np.arange(21) != 10  # the window centred at 15 s
    found = Estimate(
        *(np.arange(21.0), np.full(21, 15.0), np.ones(21), reliable, np.full(21, "")),
        *(np.zeros(320), 10.0, "volume", 10.0, "robust"),
        breaths=Breaths(np.array([2.0, 11, 16, 28]), np.full(4, 1.0), np.full(4, 3.0)),
        gaps_s=np.array([[22.0, 23.0]]),
    )
    times_s = np.array([0, 14.4, 14.6, 15.4, 15.6, 22.5, 23, 30, 31])
    assert found.reliable_at(times_s).tolist() == [1, 1, 0, 0, 1, 0, 1, 1, 0]
    assert found.reliable_breaths.tolist() == [True, False, True, False]


def test_an_estimate_prints_its_summary_and_tabulates_its_periods():
    found = estimate(simulate(200, 25, np.repeat([10, 20], 50)).ppg, 25, step_s=2)
    assert repr(found) == found.summary()
    assert "3 min 20 s" in found.summary() and "every 2 s" in found.summary()
    events = pd.DataFrame({"onset": [0, 110], "duration": [90, 90], "trial_type": ["rest", "task"]})
    periods = found.periods(events).set_index("period")["median_rate_bpm"]
    assert periods.round().to_dict() == {"rest": 10, "task": 20}


@pytest.mark.parametrize(("zone", "last"), [("", "03:00:10"), ("+01:00", "03:00:10+02:00")])
def test_the_table_follows_the_clock_into_summer_time(zone, last):
    start = datetime.fromisoformat(f"2024-03-31 01:59:50{zone}")
    recording = Recording(simulate(51, 25).ppg, 25, start_time=start, clock_changes=((10, 3600),))
    times = estimate(recording).to_frame()["start_time"]
    assert [str(time) for time in times[[0, 20]]] == [str(start), f"2024-03-31 {last}"]
