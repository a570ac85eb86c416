import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression

import correncoder
from correncoder.datasets import simulated
from correncoder.dsp.segments import scale_segments
from correncoder.errors import ConfigError, ModelError
from correncoder.files import bundled
from correncoder.methods.weights import open_weights
from correncoder.training.records import training_segments
from studies.pls_fit import fit_pls, write_pls


@pytest.fixture(scope="module")
def records():
    return simulated.load(8, 400)


@pytest.mark.parametrize("components", [2, 6])
def test_a_truncated_fit_is_scikit_learns_fit_on_all_rows(records, components):
    ppg, breathing = training_segments(records)
    direct = PLSRegression(components, scale=False, tol=1e-12, max_iter=5000)
    expected = direct.fit(scale_segments(ppg), breathing).predict(scale_segments(ppg))
    found = fit_pls(ppg, breathing, "capnogram", 8).runnable(components).predict(ppg)
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_a_written_model_finds_a_new_subjects_rate(records, tmp_path):
    write_pls(records, tmp_path / "own.npz", 12)
    subject = correncoder.simulate(60, 100, 14, seed=99)
    found = correncoder.estimate(3e4 + 500 * subject.ppg, 100, weights=tmp_path / "own.npz")
    assert found.method == "pls"
    np.testing.assert_allclose(found.rate_bpm, 14, atol=0.5)


def test_the_shipped_model_is_what_its_command_builds(real, tmp_path):
    write_pls(real("capnobase"), tmp_path / "pls.npz")
    ours, shipped = (open_weights(f / "pls.npz") for f in (tmp_path, bundled("checkpoints")))
    assert ours.metadata["training_subjects"] == shipped.metadata["training_subjects"]
    for name, values in shipped.arrays.items():
        np.testing.assert_allclose(ours.arrays[name], values, atol=1e-4)


def test_bad_input_is_refused(records, tmp_path):
    with pytest.raises(ConfigError, match="from 1 to 40"):
        write_pls(records[:1], tmp_path / "own.npz", 41)
    with np.load(bundled("checkpoints") / "pls.npz") as archive:
        np.savez(tmp_path / "cut.npz", **dict(archive) | {"intercept": np.zeros(3)})
    with pytest.raises(ModelError, match="lacks the coefficients"):
        correncoder.estimate(records[0].ppg, 60, weights=tmp_path / "cut.npz")
