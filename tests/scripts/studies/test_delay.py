import pytest

from correncoder import Stream, simulate
from correncoder.evaluation.metrics import summarise
from correncoder.evaluation.scoring import score_method
from studies import delay
from studies.store import load_table

RECORD = simulate(110, 50, [10, 24], noise=0.05)


def test_the_table_has_a_row_for_each_delay(tmp_path, monkeypatch):
    monkeypatch.setattr(delay, "DELAYS_S", (3,))
    monkeypatch.setattr(delay, "records_of", lambda *_: [RECORD])
    monkeypatch.setattr(delay, "folds", lambda _, records: [(None, records)])
    delay.measure(tmp_path, tmp_path)
    rows, whole_s = load_table(tmp_path, "delay").set_index("delay_s"), Stream(50).delay_s
    assert list(rows.index) == [3, whole_s]
    expected = summarise(score_method([RECORD], "robust", step_s=28))["mae_bpm"]
    assert rows["whole_mae_bpm"].tolist() == pytest.approx([expected] * 2, abs=1e-4)
    assert 0 < abs(rows.loc[3, "mae_bpm"] - expected) < 1
    assert rows.loc[3, "r_best"] == pytest.approx(rows.loc[whole_s, "r_best"], abs=0.1)
    assert f"| 3 | {rows.loc[3, 'mae_bpm']:.2f} |" in delay.TABLES["delay"](tmp_path)
