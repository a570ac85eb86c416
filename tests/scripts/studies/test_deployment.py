import numpy as np
import pandas as pd
import pytest
import torch

from correncoder.datasets import simulated
from correncoder.errors import FileError
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import score_method
from correncoder.models.checkpoint import load_checkpoint
from correncoder.models.export import Form, build_graph
from correncoder.models.tracing import trace
from studies import deployment
from studies.speed.graph_cost import graph_cost
from studies.store import save_table


def test_int8_is_scored_beside_float(tmp_path):
    records = simulated.load(subjects=2, duration_s=60)
    (row,) = deployment.score_int8([(load_checkpoint("correncoder"), records)])
    expected = summarise(score_method(records, "correncoder"))["mae_bpm"]
    assert row["float_mae_bpm"] == pytest.approx(expected, abs=1e-3)
    assert 0 < abs(row["int8_mae_bpm"] - expected) < 0.5
    save_table(tmp_path, "deployment_int8", pd.DataFrame([row]))
    assert f"| simulated | 2 | {expected:.2f} |" in deployment.TABLES["deployment-int8"](tmp_path)


def test_the_cost_of_the_plain_graph_is_that_of_its_layers():
    model = build_graph(load_checkpoint("correncoder"), Form(plain=True))
    cost = graph_cost(model.SerializeToString(), {"ppg": np.ones((1, 288), np.float32)})
    encoder = 179 * 8 * 150 + 145 * 64 * 75 + 116 * 64 * 50
    assert cost.multiply_adds == encoder + 145 * 64 * 50 + 179 * 64 * 75 + 288 * 8 * 150
    assert cost.constant_bytes == pytest.approx(4 * 18_441, abs=200)
    assert cost.working_bytes == 2 * 4 * 8 * 179  # the largest layer, before and after its ReLU


def test_an_lstm_costs_its_weights_at_each_step():
    class Remembering(torch.nn.LSTM):
        def forward(self, x):
            return super().forward(x)[0]

    lstm, x = Remembering(5, 3), torch.ones(7, 1, 5)
    model = trace(lstm, {"x": {}}, ["y"], [(x,)])
    weights = lstm.weight_ih_l0.numel() + lstm.weight_hh_l0.numel()
    assert graph_cost(model.SerializeToString(), {"x": x.numpy()}).multiply_adds == 7 * weights


def test_a_missing_sweep_is_named(tmp_path):
    with pytest.raises(FileError, match=r"no finished sweep in .*robust_cv"):
        deployment.measure(tmp_path, tmp_path)
