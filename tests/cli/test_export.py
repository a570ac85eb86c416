import json
import shutil

import numpy as np
import pytest

from correncoder import estimate, simulate
from correncoder.cli import main
from correncoder.errors import ModelError
from correncoder.files import bundled
from correncoder.methods.weights import open_weights


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_runs_model_is_written_beside_it_and_predicts(tmp_path, capsys):
    (tmp_path / "run").mkdir()
    shutil.copy(bundled("checkpoints") / "correncoder.pt", "run/model.pt")
    assert main(["export", "run"]) == 0
    assert "--weights run/model.onnx" in capsys.readouterr().out
    ppg = simulate(40, 50, 17).ppg
    found = estimate(ppg, 50, weights="run/model.onnx")
    np.testing.assert_allclose(found.rate_bpm, estimate(ppg, 50, "correncoder").rate_bpm, atol=1e-3)


def test_a_shipped_model_is_written_here(capsys):
    assert main(["export", "robust", "--standalone", "--window", "20"]) == 0
    assert "600 samples" in capsys.readouterr().out
    assert open_weights("robust-standalone.onnx").metadata["window_samples"] == 600


def test_a_live_graph_gives_the_vectors_beside_it(tmp_path):
    options = "--live 25 --window 20 --delay 0 --option waveform=volume"
    assert main(["export", "robust", *options.split()]) == 0
    weights = open_weights("robust-live-25hz.onnx")
    about, _, *rows = (tmp_path / "robust-live-25hz.vectors.csv").read_text().splitlines()
    assert json.loads(about.removeprefix("# ")) == weights.metadata
    chosen = [weights.metadata[key] for key in ("fs", "window_s", "delay_s", "waveform_kind")]
    assert chosen == [25, 20, 0, "volume"]
    state = np.zeros(weights.metadata["state_size"], np.float32)
    for row in np.loadtxt(rows, np.float32, delimiter=","):
        *outputs, state = weights.session.run(None, {"ppg": row[:25], "state": state})
        np.testing.assert_array_equal(np.concatenate(outputs), row[25:])
    assert outputs[0] == pytest.approx(15, abs=0.5)
    with pytest.raises(ModelError, match="without --live"):
        estimate(simulate(40, 25).ppg, 25, weights="robust-live-25hz.onnx")


def test_int8_is_checked_on_the_users_recording(capsys):
    np.savetxt("mine.csv", simulate(60, 50).ppg)
    assert main(["export", "robust", "--int8", "--check", "mine.csv", "--fs", "50"]) == 0
    assert "On your recordings, int8 moves 0.0%" in capsys.readouterr().out
    assert open_weights("robust-int8.onnx").metadata["precision"] == "int8"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("nothing.pt", "no checkpoint at nothing.pt"),
        ("robust --window 20", "--window goes with --standalone"),
        ("robust --standalone --window 60", "from 10 to 40 s"),
        ("robust --live 0", "a whole number of samples a second from 10"),
        ("robust --live 29.97", "set the sensor to such a rate, or resample"),
        ("robust --live nan", "a whole number"),
        ("robust --live 50 --window 60", "from 10 to 40 s"),
        ("robust --live 50 --delay 2.5", "whole seconds"),
        ("robust --live 50 --delay -1", "from 0 to"),
        ("robust --live 50 --option waveform=flow", "one of capnogram, volume"),
        ("robust --live 50 --option depth=1", "no option 'depth'"),
        ("robust --live 50 --int8", "leave them out"),
        ("robust --delay 0", "--delay goes with --live"),
        ("correncoder --live 50", "use --standalone"),
        ("robust --out model.pt", "must end in .onnx"),
        ("robust --standalone --out breathing.c", "with --live in .c"),
        ("robust --int8 --check nothing.csv", "nothing.csv"),
    ],
)
def test_refusals_write_nothing(tmp_path, capsys, arguments, words):
    assert main(["export", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("mine", ["main.c", "main.h"])
def test_c_never_replaces_the_users_own_code(tmp_path, capsys, mine):
    (tmp_path / mine).write_text("int mine;")
    assert main(["export", "robust", "--live", "25", "--out", "main.c"]) == 2
    assert f"{mine} was not written by correncoder" in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["int mine;"]
