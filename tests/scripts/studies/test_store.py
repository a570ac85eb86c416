import pandas as pd

from correncoder.evaluation.scoring import constant, score_method
from correncoder.simulation import simulate
from studies import provenance, store


def test_waveform_figures_are_kept_by_record_and_pooled_by_their_median(tmp_path):
    windows = score_method([simulate(40, rate_bpm=18)], constant)
    waveforms = pd.DataFrame(
        {"dataset": ["a", "a", "a", "b"], "record": ["1", "2", "3", "1"], "r": [0.1, 0.2, 0.9, 0.5]}
    )
    parts = [
        windows.assign(dataset=row.dataset, record=row.record) for row in waveforms.itertuples()
    ]
    store.save_experiment(tmp_path, "trial", pd.concat(parts, ignore_index=True), waveforms)
    assert store.load_table(tmp_path, "trial")["r"].tolist() == [0.1, 0.2, 0.9, 0.5]
    assert [store.pooled(tmp_path, "trial", dataset)["r"] for dataset in "ab"] == [0.2, 0.5]


def test_what_was_not_measured_is_a_dash(tmp_path):
    store.save_experiment(tmp_path, "trial", score_method([simulate(40, rate_bpm=18)], constant))
    measured = store.pooled(tmp_path, "trial", "simulated")
    assert store.metric_cells(measured)[0] == "3.00 (3.00–3.00)"
    assert store.number(measured["r"]) == "–"
    for absent in (("other", "simulated"), ("trial", "bidmc"), ("trial", "simulated", 60)):
        assert set(store.metric_cells(store.pooled(tmp_path, *absent))) == {"–"}


def test_a_stamp_notices_other_weights_and_values_but_no_comment(tmp_path):
    weights, recipe = tmp_path / "checkpoints/a.pt", tmp_path / "conf/b.yaml"
    for path in (weights, recipe):
        path.parent.mkdir()
        path.write_text("abc" if path == weights else "lr: 1")
    stamp = provenance.stamp(["a.pt", "b.yaml"], tmp_path)
    assert stamp.startswith("a.pt@ba7816bf ")  # the SHA-256 standard's own example
    recipe.write_text("lr: 1  # a comment")
    assert provenance.changed([stamp], tmp_path) == []
    recipe.write_text("lr: 2")
    weights.write_text("abd")
    assert provenance.changed([stamp], tmp_path) == ["a.pt", "b.yaml"]
