import functools

import numpy as np
import pandas as pd
import pytest

from correncoder.simulation import simulate


@pytest.fixture(scope="session")
def tiny():
    """Overrides for a training of a fraction of a second."""
    return (
        "data=simulated",
        "data.simulation.subjects=3",
        "data.simulation.duration_s=60",
        "data.batch_size=5",
        "model.channels=2",
        "trainer=cpu",
        "trainer.max_epochs=2",
        "trainer.progress=false",
    )


@pytest.fixture(scope="session")
def run(tiny):
    """`run(folder, *overrides)` trains the tiny config."""
    from correncoder.training.launch import compose
    from correncoder.training.sweep import train

    composed = functools.cache(compose)  # Hydra takes longer than the training

    def run(folder, *more, base=tiny):
        config = composed(*base, *more).copy()
        config.output_dir = str(folder)
        return train(config)

    return run


@pytest.fixture(scope="session")
def run_model(run, tiny):
    """`run_model(name, folder, *overrides)` is `run` for any model, at its usual size."""
    base = [override for override in tiny if not override.startswith("model.")]

    def run_model(name, folder, *more):
        short = ["crops.batches=2"] if name == "robust" else []
        return run(folder, f"model={name}", *short, *more, base=base)

    return run_model


@pytest.fixture(scope="session")
def sweep(run, tmp_path_factory):
    """A finished leave-one-out sweep of three folds. Copy it before changing it."""
    return run(tmp_path_factory.mktemp("sweep"), "split.folds=loso")


@pytest.fixture
def no_monitor(monkeypatch):
    """The pictures for TensorBoard take longer than a tiny training."""
    monkeypatch.setattr("correncoder.training.monitor.Monitor._report", lambda *_: None)


@pytest.fixture
def no_export(monkeypatch):
    """So does the export to ONNX, which ends a run with no folds."""
    monkeypatch.setattr("correncoder.models.export.export", lambda *_: None)


@pytest.fixture
def epochs(monkeypatch):
    """The epochs that training starts from here on."""
    from correncoder.training.module import BreathingModule

    started = []
    monkeypatch.setattr(
        BreathingModule, "on_train_epoch_start", lambda self: started.append(self.current_epoch)
    )
    return started


@pytest.fixture(scope="session")
def same_weights():
    import torch

    from correncoder.models.checkpoint import load_checkpoint

    def same(*sources):
        first, second = (load_checkpoint(source).network.state_dict() for source in sources)
        return all(torch.equal(first[name], second[name]) for name in first)

    return same


@pytest.fixture(scope="session")
def write_recording():
    """Writes a simulated PPG and capnogram as a CSV file."""

    def write(path, rate_bpm, duration_s=70):
        # As the releases simulated it, since their stored runs hold a digest of these signals.
        record = simulate(duration_s, 50, rate_bpm, heart_irregularity=0, seed=rate_bpm)
        time_s = np.arange(len(record.ppg)) / record.fs
        path.parent.mkdir(parents=True, exist_ok=True)
        table = pd.DataFrame({"time_s": time_s, "ppg": record.ppg, "co2": record.breathing})
        table.to_csv(path, index=False)

    return write


@pytest.fixture(scope="session")
def recordings(write_recording, tmp_path_factory):
    """A user's folder: two recordings of one patient, and one of another."""
    folder = tmp_path_factory.mktemp("recordings")
    for name, rate_bpm in (("a/1.csv", 10), ("a/2.csv", 12), ("b.csv", 20)):
        write_recording(folder / name, rate_bpm)
    return folder
