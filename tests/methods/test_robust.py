"""The shipped default model, through `estimate`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from correncoder import InputWarning, estimate, read, simulate
from correncoder.dsp.windows import Windows
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.reference import reference_rate
from correncoder.evaluation.scoring import score
from correncoder.files import bundled
from correncoder.methods import robust
from studies.provenance import ROOT
from studies.store import pooled

RESULTS = ROOT / "results"
MODULATIONS = ("amplitude_modulation", "baseline_modulation", "frequency_modulation")


def errors_bpm(record, **options):
    est = estimate(record.ppg, record.fs, **options)
    return np.abs(est.rate_bpm - reference_rate(record, Windows(est.start_s, est.window_s)))


@pytest.mark.parametrize(("rate_bpm", "heart_bpm"), [(6, 60), (15, 72), (28, 95), (45, 140)])
def test_slow_and_fast_breathing(rate_bpm, heart_bpm):
    record = simulate(120, 100, rate_bpm, heart_rate_bpm=heart_bpm, irregularity=0.03)
    assert np.mean(errors_bpm(record)) < 0.15


@pytest.mark.parametrize("only", MODULATIONS)
def test_each_modulation_alone_is_enough(only):
    others = {name: 0.0 for name in MODULATIONS if name != only}
    assert np.mean(errors_bpm(simulate(120, 100, 17, **others))) < 0.15


@pytest.mark.parametrize("window_s", [10, 20.6, 40, 60.6, 120])
def test_any_window_follows_a_changing_rate(window_s):
    assert np.nanmean(errors_bpm(simulate(240, 50, [10, 24, 14]), window_s=window_s)) < 0.2


def test_polarity_gain_offset_and_sampling_rate_do_not_matter():
    ppg = simulate(120, 100, [12, 20], irregularity=0.05).ppg
    plain_bpm = estimate(ppg, 100).rate_bpm
    np.testing.assert_allclose(estimate(3e-9 * ppg + 1e-4, 100).rate_bpm, plain_bpm, atol=1e-3)
    assert np.abs(estimate(1e6 - 900 * ppg, 100).rate_bpm - plain_bpm).mean() < 0.1
    for fs in (25, 1000):
        rate_bpm = estimate(resample_poly(ppg, fs, 100, padtype="edge"), fs).rate_bpm
        assert np.abs(rate_bpm - plain_bpm).mean() < 0.05


@pytest.mark.filterwarnings("ignore:No window holds a pulse")
@pytest.mark.parametrize("kind", ["noise", "walk", "sine", "ramp"])
def test_a_signal_with_no_pulse_is_not_reliable(kind):
    time_s, noise = np.arange(30_000) / 50, np.random.default_rng(0).standard_normal(30_000)
    signals = {"noise": noise, "walk": noise.cumsum(), "sine": np.sin(1.6 * time_s), "ramp": time_s}
    est = estimate(signals[kind], 50)
    assert est.reliable.mean() < 0.01
    assert np.isnan(est.rate_bpm).mean() > 0.9


def test_a_signal_with_no_pulse_anywhere_gets_a_warning():
    with pytest.warns(InputWarning, match="No window holds a pulse"):
        estimate(np.sin(np.arange(5000) / 30), 50)


def test_a_pulse_with_no_breathing_in_it_is_not_reliable():
    records = [simulate(120, 50, seed=seed, **dict.fromkeys(MODULATIONS, 0.0)) for seed in range(5)]
    assert np.mean([estimate(record.ppg, 50).reliable for record in records]) < 0.02


@pytest.mark.parametrize("kind", ["capnogram", "volume"])
def test_both_waveforms_and_their_breaths_follow_the_breathing(kind):
    record = simulate(120, 15 * 4, 14, irregularity=0.1)
    est = estimate(record.ppg, record.fs, waveform=kind)
    truth = (record.breathing if kind == "capnogram" else record.labels["volume"])[::4]
    assert est.waveform_kind == kind
    assert np.corrcoef(est.waveform, truth)[0, 1] > 0.9
    assert abs(len(est.breaths) - len(record.breath_marks_s[0])) <= 2


@pytest.mark.parametrize("rate_bpm", [6, 7, 8, 12])
def test_slow_breathing_in_the_baseline_alone_is_no_drift(rate_bpm):
    record = simulate(120, 100, rate_bpm, amplitude_modulation=0, frequency_modulation=0)
    est = estimate(record.ppg, record.fs)
    assert np.nanmedian(est.rate_bpm) == pytest.approx(rate_bpm, abs=0.3)
    assert est.reliable.mean() > 0.8


@pytest.mark.parametrize(("ectopic", "reliable"), [(0.0, True), (0.6, False)])
def test_an_irregular_pulse_needs_a_higher_confidence(ectopic, reliable):
    shipped = robust.load(bundled("checkpoints") / "robust.onnx")

    def fairly_sure(*inputs):
        waveforms, rate_bpm, confidence, breathing, state = shipped.predict(*inputs)
        return waveforms, rate_bpm, np.full_like(confidence, 0.82), np.ones_like(breathing), state

    ppg = simulate(60, 50, ectopic=ectopic).ppg
    est = estimate(ppg, 50, method="robust", weights=replace(shipped, predict=fairly_sure))
    assert set(est.irregular_pulse) == {not reliable}
    assert set(est.reliable) == {reliable}


@pytest.mark.parametrize("rate_bpm", [20, 26, 32])
def test_fast_shallow_breathing_is_found_beside_a_larger_slow_wave(rate_bpm):
    faint = dict(zip(MODULATIONS, (0.03, 0.04, 0.01), strict=True))
    record = simulate(120, 64, rate_bpm, heart_rate_bpm=85, mayer=0.2, irregularity=0.05, **faint)
    assert np.mean(errors_bpm(record)) < 0.2


def test_a_pause_lies_flat_has_no_breaths_and_is_not_reliable():
    def beating(**manner):
        return simulate(140, 50, 15, heart_rate_bpm=72, **manner).ppg

    time_s = np.arange(7000) / 50
    breathes = np.clip(np.abs(time_s - 70) - 20, 0, 1)  # but for 50 s to 90 s
    still = beating(**dict.fromkeys(MODULATIONS, 0.0))
    est = estimate(still + breathes * (beating(frequency_modulation=0) - still), 50, window_s=10)
    inside, outside = (est.start_s >= 52) & (est.end_s <= 90), np.abs(est.start_s - 65) > 32
    assert set(est.reason[inside]) == {"no breathing found"}
    assert est.reliable[outside].mean() > 0.9
    assert not np.any(np.abs(est.breaths.start_s - 70) < 16)
    assert np.ptp(est.waveform[np.abs(est.waveform_time_s - 70) < 15]) < 0.1 * np.ptp(est.waveform)


def test_interpolated_rates_are_those_of_rating_every_window_even_across_a_step(monkeypatch):
    ppg = simulate(300, 50, np.repeat([10, 11, 26, 22], 100), irregularity=0.05).ppg
    hopped = estimate(ppg, 50).rate_bpm
    monkeypatch.setattr(robust, "SHORTEST_HOPPING_S", 60)
    direct = estimate(ppg, 50).rate_bpm
    assert 0 < np.abs(hopped - direct).mean() < 0.1
    np.testing.assert_allclose(hopped[::4], direct[::4], atol=1e-3)


@pytest.mark.filterwarnings("ignore:No window holds a pulse")
@pytest.mark.parametrize("heart_bpm", [28, 32, 36])
def test_a_slow_pulse_is_not_taken_for_breathing(heart_bpm):
    est = estimate(simulate(120, 50, 9, heart_rate_bpm=heart_bpm).ppg, 50)
    assert set(est.reason) <= {"slow pulse", "no pulse"}


@pytest.mark.parametrize(("rate_bpm", "heart_bpm"), [(45, 72), (38, 62), (27, 72), (54, 95)])
def test_breathing_around_half_the_pulse_is_told_from_its_alias(rate_bpm, heart_bpm):
    assert np.mean(errors_bpm(simulate(120, 100, rate_bpm, heart_rate_bpm=heart_bpm))) < 0.15


@pytest.mark.parametrize("duty_cycle", [0.3, 0.45])
def test_inspiration_and_expiration_make_up_each_breath(duty_cycle):
    breaths = estimate(simulate(120, 50, 12, duty_cycle=duty_cycle).ppg, 50).breaths
    np.testing.assert_allclose(breaths.end_s[:-1], breaths.start_s[1:], atol=1e-6)
    assert np.median(breaths.duty_cycle) == pytest.approx(duty_cycle, abs=0.1)


@pytest.mark.parametrize("dataset", ["capnobase", "bidmc", "marsh", "ds000210"])
def test_the_shipped_weights_do_as_well_as_the_published_folds(real, dataset):
    """They were trained on these, so this guards the pipeline and is no accuracy figure."""
    scores, published = score(real(dataset), "robust"), pooled(RESULTS, "robust_cv", dataset)
    figures = summarise(scores.windows)
    assert scores.waveforms["r_best"].median() > published["r_best"] - 0.01
    assert scores.waveforms["off_marks"].median() < 0.03
    assert figures["mae_bpm"] < published["mae_bpm"]
    assert figures["reliable_within_2"] > 0.96
    assert figures["reliable_coverage"] > 0.85


def test_no_breath_in_a_real_apnoea_is_reliable(real):
    (record,) = (record for record in real("mimic_perform") if "pauses_s" in record.labels)
    found = estimate(record.ppg, record.fs)
    start_s = found.breaths.start_s[found.reliable_breaths]
    counts = [np.sum((a + 2 < start_s) & (start_s < b)) for a, b in record.labels["pauses_s"]]
    assert counts == [0] * 9


@pytest.mark.parametrize(("name", "true_bpm"), [("slow_pulse.csv", 6.4), ("fast45.csv", 45)])
def test_a_pulse_or_an_alias_is_not_announced_as_the_rate(data_root, name, true_bpm):
    if not (path := data_root / "awkward-0.2" / name).exists():
        pytest.skip("needs awkward-0.2 under CORRENCODER_DATA")
    est = estimate(read(path))
    assert np.nanmedian(est.rate_bpm) == pytest.approx(true_bpm, abs=1)
    assert not np.any(est.reliable & (np.abs(est.rate_bpm - true_bpm) > 2))
