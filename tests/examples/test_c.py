"""The exported C, in the example's sensor loop, against ONNX Runtime and against Python."""

import shutil
import subprocess

import numpy as np
import pytest
import torch

from correncoder import Stream, simulate
from correncoder.cli import main
from correncoder.dsp.resample import resample
from correncoder.models.checkpoint import load_checkpoint
from correncoder.models.export import Form, export
from studies.microcontroller import EXAMPLE, TOOLS, emulate, read_vectors

SHOWN, RATE, RELIABLE, PULSE = 0, 1, 3, 5


@pytest.fixture(scope="module")
def shipped(need, tmp_path_factory):
    need(all(map(shutil.which, TOOLS)), "Arm's GCC with newlib, and QEMU")
    folder = tmp_path_factory.mktemp("m7")
    assert main(["export", "robust", "--live", "25", "--out", str(folder / "breathing.c")]) == 0
    return folder


def test_a_cortex_m7_gives_the_vectors_within_its_budget(shipped):
    ppg, expected = read_vectors(shipped, 25)
    rows, cost = emulate(shipped, ppg)
    assert np.isnan(ppg).any() and set(rows[:, RELIABLE]) == {0, 1}
    np.testing.assert_allclose(rows[:, 1:], expected, atol=0.01, rtol=0)
    assert cost["flash_bytes"] <= 900_000 and cost["ram_bytes"] <= 192_000
    assert 7e6 < cost["instructions"] <= 40e6  # it has more multiplications than the least
    symbols = subprocess.check_output(
        ["arm-none-eabi-nm", "-g", shipped / "breathing.o"], text=True
    )
    assert [line[11:] for line in symbols.splitlines() if line[9] != "U"] == ["breathing_step"]
    assert "alloc" not in symbols
    assert "capnobase" not in (shipped / "breathing.c").read_text()  # the people it has seen


def test_a_cortex_m7_follows_a_patient_until_the_sensor_falls_off(real, shipped):
    record = real("capnobase")[0]
    ppg = resample(record.ppg, record.fs, 25)[: 45 * 25]
    ppg[42 * 25 :] = ppg[42 * 25]
    rows, _ = emulate(shipped, ppg)
    expected = Stream(25, delay_s=3).push(ppg[: 42 * 25])
    np.testing.assert_allclose(rows[33:42, SHOWN], expected.rate_bpm, atol=0.5)
    np.testing.assert_allclose(rows[33:42, PULSE], expected.pulse_bpm, atol=1)
    assert np.isnan(rows[-1, SHOWN]) and np.isfinite(rows[-1, RATE])


def test_other_weights_and_options_give_strict_c99_that_no_signal_breaks(need, tmp_path):
    need(shutil.which("cc") and shutil.which("make"), "a C compiler and make")
    checkpoint = load_checkpoint("robust")
    torch.manual_seed(0)
    for weights in checkpoint.network.parameters():
        weights.data *= 1 + 0.02 * torch.randn_like(weights)
    form = Form(live_fs=100, window_s=12, delay_s=1, waveform="volume")
    export(checkpoint, tmp_path / "breathing.c", form)
    flags = "CFLAGS=-std=c99 -Wall -Wextra -Werror -fsanitize=bounds"
    subprocess.run(["make", "-C", EXAMPLE, f"OUT={tmp_path}", flags], check=True)

    def run(text):
        return subprocess.run(tmp_path / "breathing", input=text, capture_output=True, text=True)

    ppg, expected = read_vectors(tmp_path, 100)
    junk = np.repeat([np.nan, np.inf, 3e38, 0, 1e29], 200) * np.random.default_rng(0).random(1000)
    samples = np.concatenate([ppg.ravel(), junk, simulate(30.5, 100, 20).ppg])
    done = run("".join(f"{sample}\r\n" for sample in samples))
    assert (done.returncode, done.stderr) == (0, "")
    rows = np.loadtxt(done.stdout.splitlines(), delimiter=",")
    assert len(rows) == len(expected) + 40  # a part of a second gives no row
    np.testing.assert_allclose(rows[: len(expected), 1:], expected, atol=0.01, rtol=0)
    assert rows[-1, RATE] == pytest.approx(20, abs=1)

    done = run("1.5\nNaN\n0,25\n")
    assert done.returncode == 2 and done.stderr.startswith("Line 3 is not one number")
