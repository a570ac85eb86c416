"""The model files that the releases wrote, and the rates that they gave."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correncoder import estimate
from correncoder.dsp.resample import resample
from correncoder.methods.weights import open_weights
from correncoder.models.checkpoint import load_checkpoint
from correncoder.models.export import export

FIXTURES = Path(__file__).parents[1] / "fixtures"
SHIPPED = Path(__file__).parents[2] / "checkpoints/earlier"
FIRST, SECOND, THIRD = (
    json.loads((FIXTURES / name / "rates.json").read_text())
    for name in ("release", "release-0.2", "release-0.3")
)
GAVE = {
    FIXTURES / "release/correncoder": {"rate_bpm": FIRST["rate_bpm"]["correncoder"]},
    SHIPPED / "robust-0.1.0": {"rate_bpm": FIRST["rate_bpm"]["robust"]},
    SHIPPED / "robust-0.2.0": SECOND,
    SHIPPED / "robust-0.3.0": THIRD["robust"],
    FIXTURES / "release-0.3/small": THIRD["small"],
    FIXTURES / "release-0.3/custom": THIRD["custom"],
}


@pytest.mark.parametrize("stem", GAVE, ids=lambda stem: stem.name)
def test_a_graph_a_checkpoint_and_its_export_give_what_they_gave(stem, tmp_path):
    graph, again = Path(f"{stem}.onnx"), tmp_path / "again.onnx"
    checkpoint = load_checkpoint(f"{stem}.pt", trust="torch.nn.PReLU")
    export(checkpoint, again)
    for weights in (graph, checkpoint.runnable(), again):
        found = estimate(
            FIRST["ppg"], FIRST["fs"], checkpoint.method, step_s=FIRST["step_s"], weights=weights
        )
        for name, values in GAVE[stem].items():
            tolerance = 0.02 if name == "rate_bpm" else 0.002
            np.testing.assert_allclose(getattr(found, name), values, atol=tolerance)
    assert again.stat().st_size < 1.2 * graph.stat().st_size
    assert not any(word in again.read_bytes() for word in (b'.py"', b"site-packages"))


def test_a_standalone_graph_rates_a_window():
    graph = open_weights(FIXTURES / "release-0.3/small-standalone.onnx")
    ppg = resample(np.array(FIRST["ppg"]), FIRST["fs"], 30)[: graph.metadata["window_samples"]]
    (rate_bpm,) = graph.session.run(["rate_bpm"], {"ppg": np.float32([ppg])})
    alone = estimate(ppg, 30, weights=FIXTURES / "release-0.3/small.onnx")
    assert rate_bpm == pytest.approx(alone.rate_bpm, abs=0.02)


def test_a_live_graph_gives_its_test_vectors():
    session = open_weights(FIXTURES / "release-0.3/small-live.onnx").session
    vectors = pd.read_csv(FIXTURES / "release-0.3/small-live.vectors.csv", comment="#")
    state, found = np.zeros(session.get_inputs()[1].shape, np.float32), []
    for ppg in vectors.filter(like="ppg_").to_numpy(np.float32):
        rate_bpm, state = session.run(["rate_bpm", "next_state"], {"ppg": ppg, "state": state})
        found.append(rate_bpm.item())
    assert np.isfinite(found).any()
    np.testing.assert_allclose(found, vectors["rate_bpm"], atol=0.02)
