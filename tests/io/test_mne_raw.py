from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from correncoder.io import read


def test_a_cropped_raw_with_a_pause(pulse):
    time_s = np.arange(3000) / 100
    data = np.array([pulse(time_s), 1e-6 * pulse(time_s), np.sin(time_s)])
    raw = SimpleNamespace(
        ch_names=["STI 014", "MISC 1", "belt"],
        get_channel_types=lambda: ["stim", "misc", "resp"],
        get_data=lambda picks: data[picks],
        info={"sfreq": 100.0, "meas_date": datetime(2024, 1, 1, tzinfo=UTC)},
        annotations=[{"onset": 15.0, "duration": 2.0, "description": "BAD_ACQ_SKIP"}],
        first_time=5.0,
        n_times=3000,
    )
    recording = read(raw, reference="belt")
    assert (recording.channel, recording.fs) == ("MISC 1", 100)
    assert recording.start_time == datetime(2024, 1, 1, 0, 0, 5, tzinfo=UTC)
    assert_array_equal(recording.ppg, np.where((time_s >= 10) & (time_s < 12), np.nan, data[1]))


@pytest.mark.parametrize("name", [None, "a_raw.fif", "a.fif.gz"])
def test_bad_annotations_are_gaps(tmp_path, pulse, name):
    mne = pytest.importorskip("mne")
    time_s = np.arange(3000) / 100
    info = mne.create_info(["Fz", "PPG"], 100, ["eeg", "misc"])
    raw = mne.io.RawArray([np.sin(time_s), pulse(time_s)], info, verbose="error")
    labels = ["BAD_motion", "bad cable", "rest", "BAD_electrode"]
    raw.set_annotations(mne.Annotations([5, 9, 12, 20], 2, labels, ch_names=[[], [], [], ["Fz"]]))
    if name:
        raw.save(tmp_path / name, fmt="double", verbose="error")
    is_bad = np.isin(time_s // 1, [5, 6, 9, 10])
    recording = read(tmp_path / name if name else raw)
    assert_array_equal(recording.ppg, np.where(is_bad, np.nan, pulse(time_s)))
