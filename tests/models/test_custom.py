import json
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

from correncoder import Stream, estimate, simulate
from correncoder.cli import main
from correncoder.errors import ConfigError, ModelError
from correncoder.methods.weights import onnx_session
from correncoder.models.checkpoint import Checkpoint, build_network, load_checkpoint
from correncoder.models.export import Form, build_graph, export

SOURCE = """
import torch
from torch import nn

class Net(nn.Module):
    def __init__(self, width=4):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(1, width, 31, padding=15), nn.BatchNorm1d(width), nn.ReLU(), nn.Dropout(),
            nn.Conv1d(width, 1, 31, padding=15),
        )

    def forward(self, x):
        return self.layers(x[:, None])[:, 0]

class Recurrent(nn.Module):
    def __init__(self):
        super().__init__()
        self.gru = nn.GRU(1, 4, batch_first=True, bidirectional=True)
        self.lstm = nn.LSTM(8, 4, batch_first=True)
        self.out = nn.Linear(4, 1)

    def forward(self, x):
        return self.out(self.lstm(self.gru(x.unsqueeze(-1))[0])[0]).squeeze()  # and a batch of one

class Smooth(nn.Module):
    def forward(self, x):
        return nn.functional.avg_pool1d(x[:, None], 51, 1, 25)[:, 0]

class Peak(nn.Module):
    def forward(self, x):
        rates_bpm = torch.arange(6, 30, 0.25)
        angle = torch.arange(x.shape[1])[:, None] * rates_bpm * (2 * torch.pi / 1800)
        x = x - x.mean(1, keepdim=True)
        return rates_bpm[((x @ angle.cos()) ** 2 + (x @ angle.sin()) ** 2).argmax(1)]

class Guess(nn.Module):
    def forward(self, x):
        return 15 + 0 * x[:, 0]

class Fourier(nn.Module):
    def forward(self, x):
        return torch.fft.irfft(torch.fft.rfft(x) * (torch.arange(145) < 10), 288)

class Branching(nn.Module):
    def forward(self, x):
        return x if x.abs().max() > 0 else x + 1

class Counting(nn.Linear):
    def forward(self, x):
        return super().forward(x).view(len(x), -1)
"""


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    torch.manual_seed(0)
    yield
    sys.modules.pop("own", None)


def test_the_module_gets_scaled_segments():
    ppg = 500 + 40 * torch.rand(2, 288, dtype=torch.float64)
    low, high = ppg.aminmax(dim=1, keepdim=True)
    network = build_network("custom", _target_="torch.nn.Identity")
    torch.testing.assert_close(network(ppg), 2 * (ppg - low) / (high - low) - 1)


@pytest.mark.parametrize("segment_s", [9.6, 20.5, 60])
@pytest.mark.parametrize("target", ["own.Smooth", "own.Peak"])
def test_a_waveform_or_a_rate_of_any_length_gives_each_windows_rate(target, segment_s):
    export(Checkpoint(build_network("custom", _target_=target, segment_s=segment_s)), "model.onnx")
    slow, fast = (simulate(120, 50, rate, baseline_modulation=0.5).ppg for rate in (11, 20))
    ppg = np.concatenate([slow, fast])
    found = estimate(ppg, 50, weights="model.onnx")
    middle_s = found.start_s + 15.3
    np.testing.assert_allclose(found.rate_bpm[middle_s < 88], 11, atol=0.7)
    np.testing.assert_allclose(found.rate_bpm[middle_s > 152], 20, atol=0.7)
    assert middle_s[np.argmax(found.rate_bpm > 15.5)] == pytest.approx(120, abs=8)
    assert np.isnan(found.waveform).all() == (target == "own.Peak")
    assert target != "own.Peak" or found.reliable[middle_s < 88].all()

    stream = Stream(50, weights="model.onnx", delay_s=None)
    parts = [*map(stream.push, np.split(ppg, 16)), stream.flush()]
    np.testing.assert_allclose(np.hstack([p.rate_bpm for p in parts]), found.rate_bpm, atol=0.01)
    short = estimate(slow[:2000], 50, weights="model.onnx")
    np.testing.assert_allclose(short.rate_bpm, 11, atol=1)
    alone = estimate(ppg, 50, window_s=30, step_s=30, weights="model.onnx", context=False)
    np.testing.assert_allclose(alone.rate_bpm, [11] * 4 + [20] * 4, atol=1)


def test_a_network_that_guesses_the_rate_is_not_reliable():
    model = Checkpoint(build_network("custom", _target_="own.Guess")).runnable()
    found = estimate(simulate(60, 50, 15).ppg, 50, "correncoder", weights=model)
    assert (found.rate_bpm == 15).all() and not found.reliable.any()


@pytest.mark.parametrize("segment_s", [20.5, 60])
def test_a_long_segment_goes_standalone(segment_s):
    network = build_network("custom", _target_="own.Smooth", segment_s=segment_s)
    export(Checkpoint(network), "model.onnx", Form(standalone=True))
    ppg = simulate(31, 30, 12, baseline_modulation=0.5).ppg[None, :918].astype(np.float32)
    (rate_bpm,) = onnx_session("model.onnx").run(["rate_bpm"], {"ppg": ppg})
    assert rate_bpm == pytest.approx(12, abs=0.5)


def test_a_checkpoint_imports_its_class_only_when_asked_to():
    saved = Checkpoint(build_network("custom", _target_="own.Net", width=3))
    saved.save("model.pt")
    del sys.modules["own"]
    for trust in (None, False, "own.Recurrent", "own", "own.Net2", ["own"]):
        with pytest.raises(ModelError, match=r"--trust own\.Net"):
            load_checkpoint("model.pt", trust)
    assert "own" not in sys.modules
    for trust in ("own.Net", ["own.Other", "own.Net"], True):
        loaded = load_checkpoint("model.pt", trust)
        assert (loaded.name, loaded.describe()["format_version"]) == ("custom", 4)
        torch.testing.assert_close(loaded.network.state_dict(), saved.network.state_dict())
    sys.modules["own"].Net.__init__ = lambda self, width: torch.nn.Module.__init__(self)
    sys.modules["own"].Net.forward = lambda self, x: x
    with pytest.raises(ModelError, match="as it was in training"):
        load_checkpoint("model.pt", True)


@pytest.mark.parametrize("target", ["own.Net", "own.Recurrent"])
def test_the_exported_file_needs_no_code(target, capsys, caplog):
    caplog.set_level("INFO")  # as under Hydra
    checkpoint = Checkpoint(build_network("custom", _target_=target))
    checkpoint.save("model.pt")
    assert main(["export", "model.pt"]) == 2
    assert f"--trust {target}" in capsys.readouterr().err
    assert main(["export", "model.pt", "--trust", target]) == 0
    assert not caplog.records
    Path("own.py").unlink()
    del sys.modules["own"]
    ppg = simulate(45, 50).ppg
    expected = estimate(ppg, 50, checkpoint.method, weights=checkpoint.runnable())
    found = estimate(ppg, 50, weights="model.onnx")
    np.testing.assert_allclose(found.waveform, expected.waveform, atol=1e-5)
    stream = Stream(50, weights="model.onnx")
    streamed = [*stream.push(ppg).rate_bpm, *stream.flush().rate_bpm]
    np.testing.assert_allclose(streamed, expected.rate_bpm, atol=0.01)


@pytest.mark.parametrize("file", ["model.onnx", "model.pt"])
def test_evaluate_calls_it_by_its_class(file, capsys, monkeypatch):
    monkeypatch.setattr("correncoder.datasets.simulated.load", lambda: [simulate(40)])
    checkpoint = Checkpoint(build_network("custom", _target_="own.Smooth"))
    checkpoint.save(file) if file == "model.pt" else export(checkpoint, file)
    assert main(["evaluate", file, "--data=simulated", "--trust=own.Smooth", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["method"] == found["figures"][0]["estimate"] == "own.Smooth"


def test_it_goes_standalone_and_into_int8():
    checkpoint, ppg = Checkpoint(build_network("custom", _target_="own.Net")), simulate(12, 30).ppg
    model = build_graph(checkpoint, Form(standalone=True, window_s=12, int8=True))
    tensors = [onnx.numpy_helper.to_array(tensor) for tensor in model.graph.initializer]
    assert sum(t.size for t in tensors if t.dtype == np.int8 and t.ndim == 3) == 2 * 4 * 31
    waveform, *_ = onnx_session(model.SerializeToString()).run(None, {"ppg": np.float32([ppg])})
    expected = estimate(ppg, 30, checkpoint.method, 12, weights=checkpoint.runnable()).waveform
    assert np.corrcoef(waveform[0], expected)[0, 1] > 0.99
    with pytest.raises(ModelError, match="leave out --int8"):
        build_graph(Checkpoint(build_network("custom", _target_="own.Smooth")), Form(int8=True))


def test_a_network_that_the_quick_tracer_cannot_follow_is_exported_too(tmp_path, capfd):
    export(Checkpoint(build_network("custom", _target_="own.Fourier")), "model.onnx")
    assert capfd.readouterr() == ("", "")
    segments = np.float32([np.cos(np.arange(288) * 2 * np.pi * cycles / 288) for cycles in (2, 12)])
    (found,) = onnx_session("model.onnx").run(None, {"ppg": segments})
    np.testing.assert_allclose(found, segments * [[1], [0]], atol=1e-4)
    contents = Path("model.onnx").read_bytes()
    assert not any(word in contents for word in (b".py", b"stack_trace", bytes(tmp_path)))


def test_a_network_that_no_graph_can_equal_is_refused():
    with pytest.raises(ModelError, match="can't be exported"):
        export(Checkpoint(build_network("custom", _target_="own.Branching")), "model.onnx")
    assert not Path("model.onnx").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "needs your network"),
        ({"_target_": "absent.Net"}, "No module named 'absent'"),
        ({"_target_": "own.Absent"}, "can't be imported"),
        ({"_target_": "builtins.print"}, "no subclass"),
        ({"_target_": "own.Net", "segment_s": 0}, "model.segment_s must be from 1 to 600"),
        ({"_target_": "own.Net", "depth": 2}, "depth"),
        ({"_target_": "own.Counting", "in_features": 288, "out_features": 9}, r"gives \(3, 9\)"),
        ({"_target_": "own.Counting", "in_features": 9, "out_features": 288}, "it fails"),
        ({"_target_": "torch.nn.GRU", "input_size": 288, "hidden_size": 288}, "gives a tuple"),
    ],
)
def test_an_unfit_class_is_refused(arguments, words):
    with pytest.raises(ConfigError, match=words):
        build_network("custom", **arguments)
