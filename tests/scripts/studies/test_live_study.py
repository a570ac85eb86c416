import pandas as pd
import pytest

from correncoder import simulate
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import score_method
from correncoder.models.checkpoint import load_checkpoint
from studies import live
from studies.store import save_table


def test_the_graph_is_scored_on_the_windows_that_it_rates(tmp_path):
    record = simulate(100, 25, [10, 24], noise=0.03)
    (row,) = live.score([(load_checkpoint("robust"), [record])]).to_dict("records")
    expected = summarise(score_method([record], "robust"))["mae_bpm"]
    for source in ("file", "stream", "live", "lossy"):
        assert row[f"{source}_mae_bpm"] == pytest.approx(expected, abs=0.15)
    assert row["same_reliable"] > 0.9
    save_table(tmp_path, "live", pd.DataFrame([row]))
    assert f"junk | 1 | {row['file_mae_bpm']:.2f} |" in live.TABLES["live"](tmp_path)
