"""The model files that versions 0.1.0 and 0.2.0 shipped, and the rates that they gave."""

import json
from pathlib import Path

import numpy as np
import pytest

from correncoder import estimate
from correncoder.methods.weights import open_weights
from correncoder.models.checkpoint import load_checkpoint
from correncoder.models.export import export

RELEASE = Path(__file__).parents[1] / "fixtures" / "release"
STORED = json.loads((RELEASE / "rates.json").read_text())


def assert_same_rates(method, weights):
    found = estimate(STORED["ppg"], STORED["fs"], method, step_s=STORED["step_s"], weights=weights)
    np.testing.assert_allclose(found.rate_bpm, STORED["rate_bpm"][method], atol=0.02)


@pytest.mark.parametrize("method", ["robust", "correncoder"])
def test_both_files_give_the_rates_that_they_gave(method):
    assert open_weights(RELEASE / f"{method}.onnx").metadata["format_version"] == 1
    assert_same_rates(method, RELEASE / f"{method}.onnx")
    assert_same_rates(method, load_checkpoint(RELEASE / f"{method}.pt").runnable())


@pytest.mark.parametrize(("method", "version"), [("robust", 2), ("correncoder", 1)])
def test_the_checkpoint_exports_to_a_small_clean_file(tmp_path, method, version):
    path = tmp_path / "model.onnx"
    export(load_checkpoint(RELEASE / f"{method}.pt"), path)
    assert_same_rates(method, path)
    assert open_weights(path).metadata["format_version"] == version
    assert path.stat().st_size < 1.2 * (RELEASE / f"{method}.onnx").stat().st_size
    assert not any(word in path.read_bytes() for word in (b'.py"', b"site-packages"))


def test_the_second_release_gives_what_it_gave_as_a_graph_a_checkpoint_and_an_export(tmp_path):
    folder = RELEASE.with_name("release-0.2")
    stored = json.loads((folder / "rates.json").read_text())
    checkpoint = load_checkpoint(folder / "robust.pt")
    export(checkpoint, tmp_path / "again.onnx")
    for weights in (folder / "robust.onnx", checkpoint.runnable(), tmp_path / "again.onnx"):
        found = estimate(
            STORED["ppg"], STORED["fs"], "robust", 30.6, STORED["step_s"], weights=weights
        )
        np.testing.assert_allclose(found.rate_bpm, stored["rate_bpm"], atol=0.02)
        np.testing.assert_allclose(found.confidence, stored["confidence"], atol=0.002)
