"""What holds for every method: gaps, pieces, and the errors for bad input."""

import numpy as np
import pandas as pd
import pytest

import correncoder
from correncoder import estimate, simulate
from correncoder.methods import METHODS, analyser
from correncoder.methods.base import Output
from correncoder.results import Breaths

FS = 50
HEART_RATES = np.round(90 + np.random.default_rng(0).normal(0, 0.4, 5000).cumsum() / 2)
EVERY = [name for name in METHODS if name != "motion"]


@pytest.fixture(scope="module")
def ppg():
    return simulate(300, FS, [12, 18], frequency_modulation=0.06, heart_irregularity=0, seed=2).ppg


def far_from(est, first_s, last_s):
    return (est.end_s < first_s - 60) | (est.start_s > last_s + 60)


@pytest.mark.parametrize("method", EVERY)
def test_a_gap_has_no_rate_and_leaves_the_rest_alone(ppg, method):
    broken = ppg.copy()
    broken[130 * FS : 170 * FS] = np.nan
    clean, est = (estimate(signal, FS, method, step_s=3) for signal in (ppg, broken))
    inside = (est.start_s > 120) & (est.end_s < 180)
    assert np.isnan(est.rate_bpm[inside]).all() and not est.reliable[inside].any()
    assert set(est.reason[inside]) == {"gap in the signal"}
    assert np.isnan(est.waveform[np.abs(est.waveform_time_s - 150) < 19.5]).all()
    assert not np.any((est.breaths.end_s > 130) & (est.breaths.start_s < 170))
    np.testing.assert_allclose(est.gaps_s, [[130, 170]], atol=0.05)
    far = far_from(est, 130, 170)
    np.testing.assert_allclose(est.rate_bpm[far], clean.rate_bpm[far], atol=0.02)  # of a memory


@pytest.mark.parametrize("value", [0.0, 4095.0, "held"])
def test_flat_zero_and_railed_stretches_are_gaps(ppg, value):
    counts = 2000 + 300 * ppg
    counts[130 * FS : 170 * FS] = counts[130 * FS] if value == "held" else value
    np.testing.assert_allclose(estimate(counts, FS).gaps_s, [[130, 170]], atol=0.3)


def test_short_dropouts_are_bridged(ppg):
    holed = ppg.copy()
    holed[np.arange(len(ppg)) % (20 * FS) < 0.2 * FS] = np.nan
    est = estimate(holed, FS)
    assert len(est.gaps_s) == 0 and np.isfinite(est.waveform).all()
    assert np.median(np.abs(est.rate_bpm - estimate(ppg, FS).rate_bpm)) < 0.1


@pytest.mark.parametrize("method", ["robust", "correncoder", "ar-fusion"])
def test_a_start_up_jump_and_a_spike_harm_only_their_own_windows(ppg, method):
    counts = 1e5 + 300 * ppg
    counts[:3], counts[200 * FS] = 0, 1e12
    clean, est = (estimate(signal, FS, method, step_s=3) for signal in (ppg, counts))
    others = (est.start_s > 3) & ((est.end_s < 197) | (est.start_s > 203))
    np.testing.assert_allclose(est.rate_bpm[others], clean.rate_bpm[others], atol=0.3)


@pytest.mark.parametrize("method", ["robust", "correncoder"])
def test_the_result_does_not_depend_on_how_a_long_signal_is_cut(ppg, method, monkeypatch):
    whole = estimate(ppg, FS, method)
    monkeypatch.setattr(analyser, "_PIECE_S", 37.0)
    pieces = estimate(ppg, FS, method)
    np.testing.assert_allclose(pieces.rate_bpm, whole.rate_bpm, atol=0.01)
    np.testing.assert_allclose(pieces.waveform, whole.waveform, atol=2e-3)
    np.testing.assert_allclose(pieces.breaths.start_s, whole.breaths.start_s, atol=0.1)


def test_without_context_a_window_ignores_its_surroundings(ppg):
    alone = estimate(ppg[100 * FS : 131 * FS], FS, context=False)
    inside = estimate(ppg, FS, step_s=100, context=False)
    assert inside.rate_bpm[1] == pytest.approx(alone.rate_bpm[0], abs=1e-3)


def test_the_table_and_the_plot_hold_the_windows(ppg):
    import matplotlib.pyplot as plt

    est = estimate(ppg, FS, window_s=20, step_s=5)
    frame = est.to_frame()
    assert list(frame)[:5] == ["start_s", "end_s", "rate_bpm", "confidence", "reliable"]
    assert frame["end_s"].tolist() == list(range(20, 301, 5))
    figure = est.plot()
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), est.waveform)
    plt.close(figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ppg": np.sin(np.arange(500))}, "too short: it lasts 10.0 s"),
        ({"ppg": []}, "too short"),
        ({"ppg": np.ones(5000)}, "flat"),
        ({"ppg": np.full(5000, np.nan)}, "Every sample is missing"),
        ({"ppg": "night.csv"}, "correncoder.read"),
        ({"ppg": np.ones((5000, 2)), "method": "welch"}, "one PPG channel"),
        ({"ppg": np.ones((5000, 2))}, "flat"),
        ({"ppg": HEART_RATES}, "list of heart rates"),
        ({"fs": 1}, "too slowly"),
        ({"fs": None}, "sampling rate must be"),
        ({"fs": float("nan")}, "sampling rate must be"),
        ({"method": "magic"}, "choose one of robust"),
        ({"window_s": 2}, "window_s must be from 10"),
        ({"step_s": 0}, "step_s must be"),
        ({"weights": "absent.onnx"}, "no model file"),
        ({"method": "welch", "weights": "a.onnx"}, "learns nothing"),
        ({"colour": 1}, "no option 'colour'"),
        ({"waveform": "flow"}, "capnogram, volume"),
    ],
)
def test_bad_input_is_named(ppg, arguments, message):
    with pytest.raises(correncoder.InputError, match=message):
        estimate(**{"ppg": ppg, "fs": FS} | arguments)


@pytest.mark.parametrize("context", [True, False])
def test_a_method_s_own_reason_and_breaths_are_kept_where_the_signal_is_good(
    ppg, context, monkeypatch
):
    def run(signal, windows):
        count, duration_s = len(windows), len(signal.ppg) / signal.fs
        start_s = np.arange(1, duration_s - 4, 4)
        return Output(
            *(np.full(count, value) for value in (12.0, 0.1)),
            np.zeros(round(duration_s * 15)),
            15.0,
            "volume",
            np.full(count, "its own", dtype=object),
            breaths=Breaths(start_s, np.full(len(start_s), 1.5), np.full(len(start_s), 2.5)),
        )

    monkeypatch.setattr("correncoder.methods.welch.run", run)
    monkeypatch.setattr(analyser, "_PIECE_S", 60.0)
    broken = ppg.copy()
    broken[200 * FS : 250 * FS] = np.nan
    broken[250 * FS :] = np.random.default_rng(0).normal(size=50 * FS)
    est = estimate(broken, FS, "welch", 30, 10, context=context)
    assert list(est.reason[[0, 17, 21, 26]]) == ["its own"] * 2 + ["gap in the signal", "no pulse"]
    np.testing.assert_array_equal(est.breaths.start_s[:49], np.arange(1, 196, 4))


def test_a_recording_brings_its_rate_and_its_accelerometer(ppg):
    accel = np.random.default_rng(0).normal(size=(70 * FS, 3))
    recording = correncoder.Recording(ppg[: 70 * FS], FS, accel)
    for method, axes in (("robust", None), ("motion", accel)):
        expected = estimate(recording.ppg, FS, method, accel=axes).rate_bpm
        np.testing.assert_array_equal(estimate(recording, method=method).rate_bpm, expected)
    with pytest.raises(correncoder.InputError, match="its own rate, 50 Hz"):
        estimate(recording, 100)


@pytest.mark.parametrize("fs", [None, FS])
@pytest.mark.parametrize("kind", ["dates", "durations", "seconds", "milliseconds"])
def test_a_hole_in_a_series_times_is_a_gap(ppg, kind, fs):
    time_ms = np.arange(120 * FS) * 20
    index = {
        "dates": pd.to_datetime(time_ms + 1_700_000_000_000, unit="ms", utc=True),
        "durations": pd.to_timedelta(time_ms, unit="ms"),
        "seconds": time_ms / 1000,
        "milliseconds": pd.Index(time_ms, name="time_ms"),
    }[kind]
    is_kept = (time_ms < 40_000) | (time_ms >= 80_000)
    est = estimate(pd.Series(ppg[: 120 * FS], index)[is_kept], fs, step_s=10)
    np.testing.assert_allclose(est.gaps_s, [[40, 80]])
    expected = estimate(np.where(is_kept, ppg[: 120 * FS], np.nan), FS, step_s=10)
    np.testing.assert_allclose(est.rate_bpm, expected.rate_bpm, atol=1e-3)


def test_a_series_row_numbers_are_no_times(ppg):
    assert len(estimate(pd.Series(ppg[: 40 * FS]), FS)) == 10
    with pytest.raises(correncoder.InputError, match="Series holds no sampling rate"):
        estimate(pd.Series(ppg))


def test_a_table_gives_its_ppg_s_rate_and_keeps_its_clock(ppg):
    times = pd.date_range("2024-03-01 10:00", periods=60 * FS, freq="20ms")
    belt = np.sin(2 * np.pi * 0.5 * np.arange(60 * FS) / FS)
    table = pd.DataFrame({"RESP": belt, "PLETH": ppg[: 60 * FS]}, times)
    for est in (estimate(table), estimate(table.set_axis(["a", "b"], axis=1), channel="b")):
        np.testing.assert_allclose(est.rate_bpm, estimate(ppg[: 60 * FS], FS).rate_bpm, atol=1e-3)
        assert est.to_frame()["start_time"][29] == pd.Timestamp("2024-03-01 10:00:29")


def test_an_accelerometer_beside_a_series_shares_its_holes(ppg):
    kept = np.r_[: 40 * FS, 45 * FS : 80 * FS]
    accel = np.random.default_rng(0).normal(size=(len(kept), 3))
    est = estimate(pd.Series(ppg[kept], kept / FS), method="motion", accel=accel)
    np.testing.assert_allclose(est.gaps_s, [[40, 45]])
