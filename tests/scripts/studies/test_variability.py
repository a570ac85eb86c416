import numpy as np
import pandas as pd
import pytest

from correncoder import simulate
from correncoder.recording import Record
from studies import variability
from studies.store import save_table


def test_a_belt_of_short_and_long_breaths_beside_a_steady_ppg(tmp_path):
    time_s, start_s = np.arange(120 * 50) / 50, np.cumsum([3.5, 4.5] * 17) - 9
    belt = -np.cos(2 * np.pi * np.interp(time_s, start_s, np.arange(34)))
    record = Record("x", "run", "a", simulate(120, 50, 15).ppg, 50, belt, 50, "volume")
    row = variability.measure_record(record)
    assert [row["belt_mean_breath_s"], row["mean_breath_s"]] == pytest.approx([4, 4], abs=0.2)
    assert row["belt_rmssd_breath_s"] == pytest.approx(1, abs=0.21)

    runs = pd.DataFrame([row] * 3).assign(patient=list("abc"), belt_rmssd_breath_s=[1, 2, 3])
    save_table(tmp_path, "variability", runs.assign(rmssd_breath_s=[0.5, 1, 1.5]))
    assert "| RMSSD (s) | 2.00 | 1.00 | -50% | -1.98 to -0.02 |" in variability._table(tmp_path)
