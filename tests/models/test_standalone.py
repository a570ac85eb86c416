from functools import cache

import numpy as np
import onnx
import pytest
import torch

from correncoder import estimate, simulate
from correncoder.dsp import quality
from correncoder.methods.weights import onnx_session
from correncoder.models.checkpoint import load_checkpoint
from correncoder.models.export import Form, build_graph
from correncoder.models.standalone import Standalone

NETWORKS = ["robust", "correncoder"]


@cache
def standalone(method, window_s):
    return build_graph(load_checkpoint(method), Form(True, window_s))


@pytest.mark.parametrize(
    ("method", "window_s"),
    [("robust", 17.3), ("robust", 30.6), ("correncoder", 10), ("correncoder", 30.6)],
)
def test_it_equals_estimate_on_the_window_alone(method, window_s):
    model = standalone(method, window_s)
    signals = [simulate(window_s, 30, 12 + 8 * seed, seed=seed).ppg for seed in range(3)]
    windows = np.float32([signals[0], 2e5 + 3000 * signals[1], 1e-9 * signals[2]])
    found = onnx_session(model.SerializeToString()).run(None, {"ppg": windows})
    for window, waveform, rate_bpm, confidence in zip(windows, *found, strict=True):
        expected = estimate(window, 30, method, window_s)
        np.testing.assert_allclose(waveform, expected.waveform, atol=1e-3)
        assert rate_bpm == pytest.approx(expected.rate_bpm[0], abs=0.01)
        assert confidence == pytest.approx(expected.confidence[0], abs=1e-3)


@pytest.mark.parametrize("method", NETWORKS)
def test_no_pulse_gives_no_rate_and_only_standard_operators_are_used(method):
    model = standalone(method, 30.6)
    time_s, pulse = np.arange(918) / 30, simulate(30.6, 30).ppg
    brown = np.random.default_rng(0).standard_normal(918).cumsum()
    bad = [0 * time_s + 7, time_s, np.sin(time_s), brown, np.where(time_s == 9, np.nan, pulse)]
    feed = {"ppg": np.float32([*bad, pulse])}
    _, rate_bpm, confidence = onnx_session(model.SerializeToString()).run(None, feed)
    assert np.isnan(rate_bpm[:-1]).all() and not confidence[:-1].any()
    assert rate_bpm[-1] == pytest.approx(15, abs=1)
    onnx.checker.check_model(model, full_check=True)
    assert [(opset.domain, opset.version) for opset in model.opset_import] == [("", 18)]


def test_its_pulse_check_is_that_of_estimate():
    rng = np.random.default_rng(0)
    fibrillating = simulate(30.6, 30, heart_irregularity=0.25).ppg
    windows = fibrillating + np.geomspace(0.01, 1, 30)[:, None] * rng.standard_normal((30, 918))
    signs = [quality.pulse_signs(window) for window in windows]
    means = [
        [np.repeat(x, quality.HOP)[:918].mean() for x in (s.periodicity, s.skew)] for s in signs
    ]
    found = Standalone(None, 918, "volume")._mean_signs(torch.tensor(windows).float())
    np.testing.assert_allclose(torch.stack(found, 1).detach(), means, atol=1e-4)
