import numpy as np

from correncoder import Breaths, Estimate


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
