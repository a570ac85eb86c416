import math
import tracemalloc

import numpy as np
import pytest

from correncoder import Estimate, Stream, estimate, simulate
from correncoder.errors import ConfigError, SamplingRateError, SignalError

NETWORKS = ["robust", "correncoder"]


def streamed(ppg, fs, sizes, **options):
    stream = Stream(fs, **options)
    cuts = np.cumsum(np.resize(sizes, int(len(ppg) / np.mean(sizes)) + len(sizes)))
    parts = [stream.push(chunk) for chunk in np.split(ppg, cuts[cuts < len(ppg)])]
    return Estimate.concatenate([*parts, stream.flush()])


def assert_same(live, whole, share=0.99):
    np.testing.assert_array_equal(live.start_s, whole.start_s)
    assert np.isclose(live.rate_bpm, whole.rate_bpm, 0, 0.1, equal_nan=True).mean() >= share
    assert np.mean(live.reason == whole.reason) >= share
    assert np.isclose(live.waveform, whole.waveform, 0, 0.01, equal_nan=True).mean() >= share
    np.testing.assert_allclose(live.gaps_s, whole.gaps_s, atol=0.05)
    np.testing.assert_allclose(live.breaths.start_s, whole.breaths.start_s, atol=0.2)
    np.testing.assert_allclose(live.breath_starts_s, whole.breath_starts_s, atol=0.2)


@pytest.mark.parametrize("method", NETWORKS)
@pytest.mark.parametrize(
    ("fs", "sizes"), [(25, [1]), (125, [0, 1, 300, 7, 0, 1500]), (116.993, [333]), (29.97, [95])]
)
def test_a_stream_equals_the_whole_file(method, fs, sizes):
    ppg = 5e4 + 300 * simulate(110, fs, [10, 24], noise=0.03).ppg
    assert_same(streamed(ppg, fs, sizes, method=method), estimate(ppg, fs, method), share=1)


@pytest.mark.parametrize("method", NETWORKS)
def test_it_recovers_from_gaps_as_the_file_does(method):
    ppg = simulate(400, 50, 18).ppg
    ppg[:100] = ppg[3000:3010] = ppg[5000:10_500] = np.nan  # the last outlasts the buffer
    ppg[13_000:13_200] = 0
    live = streamed(ppg, 50, [170], method=method)
    assert_same(live, estimate(ppg, 50, method))
    assert set(live.reason[100:180]) == {"gap in the signal"}
    assert np.isfinite(live.rate_bpm[210:]).all()
    assert np.median(live.rate_bpm[210:230]) == pytest.approx(18, abs=1)


@pytest.mark.parametrize("method", NETWORKS)
def test_on_real_recordings(real, method):
    for record in real("bidmc")[4:6]:
        live = streamed(record.ppg, record.fs, [700, 125], method=method)
        assert_same(live, estimate(record.ppg, record.fs, method))


@pytest.mark.parametrize(
    "options",
    [
        {"window_s": 10, "step_s": 0.35},
        {"window_s": 64, "step_s": 100, "waveform": "volume"},
        {"method": "correncoder", "window_s": 20, "step_s": 45, "context": False},
        {"method": "pulse-interval", "step_s": 10},
    ],
)
def test_other_windows_and_methods(options):
    ppg = simulate(200, 64, [12, 20]).ppg
    assert_same(streamed(ppg, 64, [450], **options), estimate(ppg, 64, **options))


def test_one_huge_push():
    ppg = simulate(700, 500, [12, 20]).ppg
    assert_same(streamed(ppg, 500, [len(ppg)]), estimate(ppg, 500), share=1)


@pytest.mark.parametrize(
    ("method", "fs", "delay_s"),
    [("robust", 50, 0), ("robust", 29.97, 2.5), ("correncoder", 50, 3), ("welch", 50, 1)],
)
def test_a_short_delay_gives_what_a_file_that_ends_there_gives_however_it_is_cut(
    method, fs, delay_s
):
    ppg = simulate(75, fs, [10, 24], noise=0.05).ppg
    ppg[1500:1600] = np.nan
    options = {"method": method, "window_s": 20, "step_s": 4}
    live, at_once = (streamed(ppg, fs, n, delay_s=delay_s, **options) for n in ([1, 90], [9999]))
    for name in ("rate_bpm", "confidence", "pulse_bpm", "waveform", "gaps_s"):
        np.testing.assert_array_equal(getattr(live, name), getattr(at_once, name))
    np.testing.assert_array_equal(live.breaths.start_s, at_once.breaths.start_s)
    for window in (0, 12):
        ended = estimate(ppg[: math.ceil((live.end_s[window] + delay_s) * fs)], fs, **options)
        np.testing.assert_allclose(live.rate_bpm[window], ended.rate_bpm[window], atol=0.05)


def test_a_short_delay_gives_each_breath_once():
    record = simulate(100, 25, 15)
    live = streamed(record.ppg, 25, [25], delay_s=1, window_s=10)
    assert len(live.waveform) == 100 * live.waveform_fs
    assert len(live.breaths) >= 22
    np.testing.assert_allclose(np.diff(live.breaths.start_s), 4, atol=0.6)


def test_the_first_rate_comes_after_a_window_and_the_delay():
    stream, ppg = Stream(50, window_s=10, delay_s=3), simulate(13, 50, 18).ppg
    assert len(stream.push(ppg[:-1])) == 0
    assert stream.push(ppg[-1]).rate_bpm == pytest.approx([18], abs=2)


@pytest.mark.parametrize(("method", "delay_s"), [("robust", 22), ("correncoder", 10)])
def test_a_window_comes_exactly_after_the_stated_delay(method, delay_s):
    stream, ppg = Stream(50, method), simulate(56, 50).ppg.tolist()
    arrivals = [(i + 1, end_s) for i, x in enumerate(ppg) for end_s in stream.push(x).end_s]
    count, end_s = np.array(arrivals).T
    assert stream.delay_s == delay_s
    np.testing.assert_allclose(count / 50 - end_s, delay_s, atol=1e-9)
    assert end_s[0] == 30.6


@pytest.mark.parametrize("end", ["reset", "flush"])
def test_after_reset_or_flush_a_new_signal_starts(end):
    stream, ppg = Stream(50), simulate(40, 50, 20).ppg
    stream.push(simulate(70, 50, 8, seed=1).ppg)
    getattr(stream, end)()
    assert len(stream.flush()) == 0
    assert_same(Estimate.concatenate([stream.push(ppg), stream.flush()]), estimate(ppg, 50), 1)


def test_a_signal_shorter_than_a_window_gives_nothing():
    stream = Stream(50)
    for nothing in (stream.push([]), stream.push(simulate(30, 50).ppg), stream.flush()):
        assert len(nothing) == len(nothing.waveform) == len(nothing.to_frame()) == 0


def test_memory_does_not_grow():
    stream, minute = Stream(250), simulate(60, 250).ppg
    tracemalloc.start()
    held = []
    for _ in range(20):
        stream.push(minute)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[4] < minute.nbytes


def test_bad_input_is_refused_and_costs_no_samples():
    with pytest.raises(SamplingRateError):
        Stream(0)
    with pytest.raises(ConfigError, match="accelerometer"):
        Stream(50, "motion")
    for delay_s in (-1, 10.5, float("nan"), "3"):
        with pytest.raises(ConfigError, match="from 0 to 10 s"):
            Stream(50, "correncoder", delay_s=delay_s)
    with pytest.raises(ConfigError, match="waveform must be"):
        Stream(50, waveform="sine")
    stream, ppg = Stream(50), simulate(40, 50).ppg
    stream.push(ppg[:1000])
    for bad in (["a"], np.zeros((100, 2))):
        with pytest.raises(SignalError):
            stream.push(bad)
    stream.push(ppg[1000:])
    assert_same(stream.flush(), estimate(ppg, 50), 1)


@pytest.mark.parametrize("kind", ["capnogram", "volume"])
def test_with_no_delay_each_slow_breath_s_start_comes_once_and_soon(kind):
    record, stream = simulate(66, 25, 6), Stream(25, window_s=10, delay_s=0, waveform=kind)
    pushes = enumerate(record.ppg.reshape(-1, 25), 1)
    given = [(now_s, t) for now_s, second in pushes for t in stream.push(second).breath_starts_s]
    true_s = record.breath_marks_s[0][record.breath_marks_s[0] > 15]
    now_s, start_s = np.array(given)[-len(true_s) :].T
    np.testing.assert_allclose(start_s, true_s, atol=2.5)
    assert np.all(now_s - true_s < 4)


@pytest.mark.parametrize("stamps", ["each", "packet"])
def test_times_show_the_packets_that_were_lost(stamps):
    packets, stream = simulate(80, 25, 20).ppg.reshape(-1, 5), Stream(25)
    time_s = 1.7e9 + np.arange(packets.size).reshape(-1, 5) / 25
    kept = np.r_[:150, 175:400]
    kept = kept[kept % 23 != 11]
    given_s = time_s if stamps == "each" else time_s[:, -1]
    parts = [stream.push(packets[i], given_s[i]) for i in kept]
    with pytest.raises(SignalError, match="every push"):
        stream.push(packets[0])
    found = Estimate.concatenate([*parts, stream.flush()])
    assert found.duration_s == pytest.approx(80, abs=0.3)
    np.testing.assert_allclose(found.gaps_s, [[30, 35]], atol=0.3)
    assert np.median(found.rate_bpm) == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("after", ["missing", "zero", "stuck", "noise"])
@pytest.mark.parametrize("fs", [25, 116.993])
def test_the_signal_is_gone_within_3_s_of_the_last_pulse_and_comes_back(fs, after):
    stream, ppg = Stream(fs), 5e4 + 300 * simulate(15, fs).ppg
    noise = np.random.default_rng(0).normal(5e4, 20, int(3 * fs))
    lost = {"missing": np.nan, "zero": 0, "stuck": ppg[-1], "noise": noise}[after] + 0 * noise
    answers = [stream.has_signal]
    for chunk in (ppg[:1], ppg[1:], lost, ppg):
        stream.push(chunk)
        answers.append(stream.has_signal)
    assert answers == [False, False, True, False, True]
