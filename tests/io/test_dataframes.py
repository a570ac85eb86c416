"""A DataFrame is read as its CSV is."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from correncoder.io import read

T = np.delete(np.arange(1500) / 50, slice(600, 700))
DATES = pd.Timestamp("2024-10-27 00:59:50") + pd.to_timedelta(np.round(1000 * T), "ms")
INDICES = {
    "durations": pd.to_timedelta(np.round(1000 * T), "ms"),
    "dates": DATES,
    "periods": DATES.to_period("ms"),
    "summer time": DATES.tz_localize("UTC").tz_convert("Europe/Berlin"),
    "text": DATES.strftime("%d.%m.%Y %H:%M:%S.%f"),
    "seconds": pd.Index(T),
    "milliseconds": pd.Index(np.rint(1000 * T).astype(int), name="time_ms"),
}


@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize("index", INDICES)
def test_a_table_and_its_csv(tmp_path, pulse, ecg, index, as_column):
    columns = {"RESP,": np.sin(1.5 * T), "PLETH,": pulse(T), "II,": ecg(T), "who": "anna"}
    frame = pd.DataFrame(columns, INDICES[index])
    frame = frame.rename_axis(frame.index.name or "time").reset_index() if as_column else frame
    frame.to_csv(tmp_path / "a.csv")
    ours, saved = read(frame), read(tmp_path / "a.csv")
    assert (ours.channel, ours.fs, ours.duration_s, ours.ppg_channels) == ("PLETH,", 50, 30, None)
    assert str(ours.start_time) == str(saved.start_time)
    assert ours.clock_changes == saved.clock_changes
    assert_array_equal(ours.ppg, saved.ppg)


def test_the_table_is_left_as_it_was(pulse):
    frame = pd.DataFrame({"time_ms": 1000 * T, "ppg": np.where(T == 3, np.inf, pulse(T))})
    before = frame.copy()
    read(frame)
    pd.testing.assert_frame_equal(frame, before)


def test_words_among_the_numbers_and_rows_that_were_dropped(pulse):
    ppg = pulse(np.arange(1500) / 50)
    frame = pd.DataFrame({0: ppg.astype(object), 1: -ppg})
    frame.loc[5, 0] = "off"
    recording = read(frame.drop(range(100, 130)), channel=0, fs=50)
    ppg[[5, *range(100, 130)]] = np.nan
    assert_array_equal(recording.ppg, ppg)


def test_packets_in_cells(pulse):
    ppg = pulse(np.arange(1500) / 50)
    frame = pd.DataFrame({"time_s": np.arange(30.0), "ppg": list(ppg.reshape(30, 50))})
    assert_array_equal(read(frame).ppg, ppg)
