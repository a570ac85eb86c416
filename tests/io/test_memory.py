"""Long recordings take memory for their arrays only, and pieces change nothing."""

import tracemalloc

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from correncoder.io import long_columns, read
from correncoder.io.formats import edf
from correncoder.io.text import decode
from correncoder.io.timing import resample

FS = 125
ROWS = 300_000


def dates(time_s):
    return np.datetime64("2024-03-14T23:59:00") + np.rint(1000 * time_s).astype("m8[ms]")


def day_first(time_s):
    return [f"{s[8:10]}.{s[5:7]}.{s[:4]} {s[11:]}" for s in np.datetime_as_string(dates(time_s))]


def jittered(time_s):
    return np.round(1 + time_s + np.random.default_rng(0).normal(0, 0.004, len(time_s)), 4)


# Each spelling of the time column, with the arrays as long as the PPG that it needs at once.
CLOCKS = {
    "seconds": (lambda t: t, 2),
    "milliseconds": (lambda t: np.rint(1000 * t), 2),
    "ISO dates": (dates, 2),
    "dates, day first": (day_first, 2),
    "whole seconds": (lambda t: 1_710_000_000 + np.floor(t), 2),
    "gap": (lambda t: np.round(t + 3 * (t > 20), 3), 2),
    "midnight": (lambda t: np.round((t + 86_380) % 86_400, 3), 2),
    "lost stamp": (lambda t: np.where(t == 20, np.nan, t), 2),
    "jitter": (jittered, 3),
    "drift": (lambda t: np.round(t + 0.3 * np.sin(t / 10), 4), 3),
}


@pytest.fixture
def small_pieces(monkeypatch):
    """Shrink the work space, so that a short file stands for a long one."""
    monkeypatch.setattr(long_columns, "PIECE", 1000)
    monkeypatch.setattr(resample, "_SAMPLE", 2000)
    monkeypatch.setattr("correncoder.io.timing.steps.HEAD", 700)
    monkeypatch.setattr(decode, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr(edf, "_READ_BYTES", 20_000)


def peak_in_arrays(path):
    read(path)  # imports and caches
    tracemalloc.start()
    try:
        ppg = read(path).ppg
        return tracemalloc.get_traced_memory()[1] / ppg.nbytes
    finally:
        tracemalloc.stop()


def write_csv(folder, pulse, clock, rows):
    time_s = np.arange(rows) / FS
    columns = {"time": CLOCKS[clock][0](time_s), "ppg": np.round(pulse(time_s), 3)}
    pd.DataFrame(columns).to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


@pytest.mark.parametrize("clock", CLOCKS)
def test_peak_of_a_table(small_pieces, tmp_path, pulse, clock):
    assert peak_in_arrays(write_csv(tmp_path, pulse, clock, ROWS)) < CLOCKS[clock][1] + 0.7


def test_peak_of_parquet(small_pieces, tmp_path, pulse):
    time_s = np.arange(4 * ROWS) / FS
    pd.DataFrame({"time": dates(time_s), "ppg": pulse(time_s)}).to_parquet(tmp_path / "a.parquet")
    assert peak_in_arrays(tmp_path / "a.parquet") < 2.4


@pytest.mark.parametrize(
    ("file", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_edf_takes_no_memory_for_other_signals(small_pieces, tmp_path, pulse, file, signal):
    ppg = pulse(np.arange(ROWS) / FS)
    others = [signal(-ppg, FS, label=f"EEG {i}") for i in range(4)]
    written = signal(ppg, FS, label="Pleth")
    file([*others, written]).write(tmp_path / "a")
    assert peak_in_arrays(tmp_path / "a") < 1.5
    assert_allclose(read(tmp_path / "a").ppg, written.data, atol=1e-12)


def test_peak_of_wfdb(monkeypatch, small_pieces, write, pulse):
    monkeypatch.setattr("correncoder.io.formats.wfdb_record._FRAMES_A_CALL", 10_000)
    write(np.round(1000 * pulse(np.arange(ROWS) / FS)).astype("<i2").tobytes(), "a.dat")
    header = write(f"a 1 {FS} {ROWS}\na.dat 16 1000/NU 16 0 0 0 0 PLETH\n", "a.hea")
    assert peak_in_arrays(header) < 1.6


@pytest.mark.parametrize("clock", CLOCKS)
def test_piece_edges_change_nothing(monkeypatch, tmp_path, pulse, clock):
    path = write_csv(tmp_path, pulse, clock, 10_000)
    whole = read(path)
    monkeypatch.setattr(long_columns, "PIECE", 41)  # the gap and the lost stamp lie on an edge
    monkeypatch.setattr(decode, "BLOCK_BYTES", 20_000)
    parts = read(path)
    assert (parts.fs, parts.start_time, parts.notes) == (whole.fs, whole.start_time, whole.notes)
    assert_array_equal(parts.ppg, whole.ppg)


def test_a_time_column_that_is_asked_for_is_not_used_up(table, pulse):
    time_ms = 8 * np.arange(2000)
    path = table("time_ms,ppg", time_ms, pulse(time_ms / 1000))
    assert_array_equal(read(path, reference="time_ms").reference, time_ms)
