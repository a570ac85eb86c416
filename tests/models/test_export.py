import json
from functools import cache

import numpy as np
import onnx
import pytest
import torch

from correncoder import estimate, simulate
from correncoder.errors import ModelError
from correncoder.files import bundled
from correncoder.methods.weights import METADATA_KEY, onnx_session, open_weights
from correncoder.models.checkpoint import Checkpoint, build_network, load_checkpoint
from correncoder.models.export import Form, build_graph, export

NETWORKS = ["robust", "correncoder"]
PPG = simulate(100, 30, [10, 25], noise=0.03, seed=5).ppg.astype(np.float32)


def run(checkpoint, form, **feed):
    return onnx_session(build_graph(checkpoint, form).SerializeToString()).run(None, feed)


def untrained(name, **arguments):
    """Every parameter and statistic is random, so that none can be ignored unnoticed."""
    torch.manual_seed(0)
    network = build_network(name, **arguments).eval()
    for values in network.state_dict().values():
        if values.is_floating_point():
            values += 0.03 * torch.randn_like(values)
    return Checkpoint(network)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    "arguments",
    [
        {"channels": [3, 5], "kernel_sizes": [31, 8], "paddings": [0, 3]},
        {"channels": 2, "kernel_sizes": [1, 4, 200, 2], "paddings": [5, 9, 1, 0]},
    ],
)
def test_any_corr_encoder_equals_torchs_own_layers(arguments, plain):
    checkpoint = untrained("correncoder", spectral=False, **arguments)
    segments = np.vstack([1e4 + PPG[:288], 1e-9 * PPG[300:588], np.full(288, 0.3, np.float32)])
    (found,) = run(checkpoint, Form(plain=plain), ppg=segments)
    expected = checkpoint.runnable().predict(segments)
    np.testing.assert_allclose(found, expected, atol=2e-5, equal_nan=False)


@cache
def odd_robust():
    sizes = {"width": 10, "dilations": [3], "head_width": 5, "harmonics": [1, 2]}
    checkpoint = untrained("robust", count=False, **sizes)
    return checkpoint, build_graph(checkpoint, Form()).SerializeToString()


@pytest.mark.parametrize(("windows", "length"), [(1, 115), (80, 38), (101, 150)])
def test_any_robust_network_equals_torch(windows, length):
    checkpoint, model = odd_robust()
    feed = {
        "ppg": 500 - 40 * PPG[None],
        "frames": np.resize([0, 5, 12, 36, 87, 144, 150], windows)[:, None] + np.arange(length),
        "state": np.full((1, checkpoint.network.declared["state_size"]), 0.02, np.float32),
        "span_s": np.array([4, 60]),
    }
    found = onnx_session(model).run(None, feed)
    for ours, theirs in zip(found, checkpoint.runnable().predict(*feed.values()), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3, rtol=1e-3, equal_nan=False)


@pytest.mark.parametrize("method", NETWORKS)
def test_the_shipped_graph_gives_the_rates_of_the_shipped_checkpoint(method):
    ppg = simulate(200, 50, [8, 30], noise=0.03).ppg
    ppg[4000:6000] = np.nan  # held flat, where a graph could divide 0 by 0
    checkpoint = load_checkpoint(method)
    found = estimate(ppg, 50, method)
    expected = estimate(ppg, 50, method, weights=checkpoint.runnable())
    np.testing.assert_allclose(found.rate_bpm, expected.rate_bpm, atol=0.02)
    np.testing.assert_allclose(found.waveform, expected.waveform, atol=2e-3)
    assert np.isnan(found.waveform).mean() == pytest.approx(0.2, abs=0.01)
    metadata = open_weights(bundled("checkpoints") / f"{method}.onnx").metadata
    assert metadata["training_subjects"] == checkpoint.training_subjects


@pytest.mark.parametrize("method", NETWORKS)
def test_on_real_recordings_too(real, method):
    weights = load_checkpoint(method).runnable()
    for record in real("bidmc")[:3]:
        found, expected = (
            estimate(record.ppg, record.fs, method, weights=w).rate_bpm for w in (None, weights)
        )
        np.testing.assert_allclose(found, expected, atol=0.05)


@pytest.mark.parametrize("method", NETWORKS)
def test_weights_with_nan_leave_the_old_file_alone(tmp_path, method):
    checkpoint, path = load_checkpoint(method), tmp_path / "model.onnx"
    path.write_text("old")
    with torch.no_grad():
        next(checkpoint.network.decoder.parameters()).fill_(np.nan)
    with pytest.raises(ModelError, match="nothing was written"):
        export(checkpoint, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_fast_form_that_differs_from_the_network_is_refused(tmp_path):
    checkpoint = untrained("correncoder", channels=2, kernel_sizes=[9], paddings=[0])
    checkpoint.network.encoder[0].register_forward_hook(lambda layer, x, y: 2 * y)
    with pytest.raises(ModelError, match="differs from torch"):
        export(checkpoint, tmp_path / "model.onnx", Form(plain=True))
    assert not list(tmp_path.iterdir())


def with_metadata(**changes):
    model = onnx.load(bundled("checkpoints") / "correncoder.onnx")
    about = json.loads(model.metadata_props[0].value) | changes
    onnx.helper.set_model_props(model, {METADATA_KEY: json.dumps(about)} if changes else {})
    return model.SerializeToString()


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (lambda: b"", "damaged"),
        (lambda: b"<html>Not found</html>", "damaged"),
        (lambda: with_metadata(graph="network")[:50_000], "damaged"),
        (with_metadata, "not written by correncoder"),
        (lambda: with_metadata(format_version=99), "upgrade correncoder"),
        (lambda: with_metadata(graph="standalone"), "without --standalone"),
        (lambda: with_metadata(method="robust"), "holds a robust model"),
    ],
    ids=["empty", "text", "cut", "foreign", "newer", "standalone", "other method"],
)
def test_a_bad_model_file_gets_a_clear_error(tmp_path, contents, words):
    (tmp_path / "bad.onnx").write_bytes(contents())
    with pytest.raises(ModelError, match=words):
        estimate(PPG, 30, "correncoder", weights=tmp_path / "bad.onnx")


@pytest.mark.parametrize("location", ["weights.data", 150 * "w"], ids=["short", "long"])
def test_external_data_is_read_from_the_models_folder(tmp_path, monkeypatch, location):
    (tmp_path / "model").mkdir()
    path = tmp_path / "model" / "m.onnx"
    model = onnx.load(bundled("checkpoints") / "correncoder.onnx")
    onnx.save(model, path, save_as_external_data=True, location=location)
    monkeypatch.chdir(tmp_path)
    (tmp_path / location).write_bytes(bytes((path.parent / location).stat().st_size))
    found, expected = (estimate(PPG, 30, "correncoder", weights=w) for w in (path, None))
    np.testing.assert_array_equal(found.rate_bpm, expected.rate_bpm)


@pytest.mark.parametrize("location", ["w.data", "../w.data", "{outside}/w.data", "link.data"])
def test_external_data_from_elsewhere_is_refused(tmp_path, monkeypatch, location):
    monkeypatch.chdir(tmp_path)
    model = onnx.load(bundled("checkpoints") / "correncoder.onnx")
    onnx.save(model, "m.onnx", save_as_external_data=True, location="w.data")
    model = onnx.load("m.onnx", load_external_data=False)
    for tensor in model.graph.initializer:
        for entry in tensor.external_data:
            if entry.key == "location":
                entry.value = location.format(outside=tmp_path)
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "link.data").symlink_to(tmp_path / "w.data")
    (tmp_path / "model" / "m.onnx").write_bytes(model.SerializeToString())
    with pytest.raises(ModelError, match="no file in its own folder"):
        open_weights("model/m.onnx")
