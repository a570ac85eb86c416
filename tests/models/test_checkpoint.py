import numpy as np
import pytest
import torch

from correncoder import estimate, simulate
from correncoder.errors import ModelError
from correncoder.methods.weights import open_weights
from correncoder.models.checkpoint import (
    NETWORKS,
    Checkpoint,
    build_network,
    checkpoint_path,
    load_checkpoint,
)


@pytest.mark.parametrize(
    ("name", "arguments", "version"),
    [("correncoder", {"channels": 3}, 1), ("robust", {"width": 7}, 3)],
)
def test_a_checkpoint_comes_back_whole(tmp_path, name, arguments, version):
    saved = Checkpoint(build_network(name, **arguments), "volume", ["bidmc/s1"], {"seed": 3})
    saved.save(tmp_path / "model.pt")
    stored = torch.load(tmp_path / "model.pt", weights_only=True)
    assert (stored["format_version"], stored["preprocessing"]["fs"]) == (version, 30)
    loaded = load_checkpoint(tmp_path)
    assert (loaded.describe(), loaded.config) == (saved.describe(), {"seed": 3})
    torch.testing.assert_close(loaded.network.state_dict(), saved.network.state_dict())


@pytest.mark.parametrize("name", NETWORKS)
def test_both_forms_of_a_shipped_model_agree(name):
    checkpoint, ppg = load_checkpoint(name), simulate(90, 50, [10, 25]).ppg
    in_torch, in_onnx = (estimate(ppg, 50, name, weights=w) for w in (checkpoint.runnable(), None))
    np.testing.assert_allclose(in_onnx.waveform, in_torch.waveform, atol=1e-3)
    np.testing.assert_allclose(in_onnx.rate_bpm, in_torch.rate_bpm, atol=1e-2)
    metadata = open_weights(checkpoint_path(name).with_suffix(".onnx")).metadata
    assert metadata["training_subjects"] == checkpoint.training_subjects


class Payload:
    def __reduce__(self):
        return print, ("this code ran",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"format_version": 99}, "upgrade correncoder"),
        ({"format_version": 1}, "damaged or is no correncoder"),
        ({"weight": torch.ones(2)}, "damaged or is no correncoder"),
        (Payload(), "damaged or is no correncoder"),
    ],
)
def test_a_newer_or_foreign_file_is_refused(tmp_path, capsys, content, message):
    torch.save(content, tmp_path / "other.pt")
    with pytest.raises(ModelError, match=message):
        load_checkpoint(tmp_path / "other.pt")
    assert capsys.readouterr().out == ""
