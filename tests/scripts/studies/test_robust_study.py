import shutil
from dataclasses import replace

import pytest

from correncoder import simulate
from correncoder.evaluation.scoring import constant, score, score_method
from studies.provenance import ROOT
from studies.robust import accuracy
from studies.robust.limits import slowed


def test_a_slowed_record_breathes_as_much_slower():
    table = score_method([slowed(simulate(60, 50, 20), 0.4)], constant)
    assert len(table) == 120
    assert table["reference_bpm"].dropna().to_numpy() == pytest.approx(8, abs=0.05)


def test_the_scores_of_some_records_are_theirs_alone():
    records = [replace(simulate(40, 50, rate), name=str(rate)) for rate in (10, 20)]
    part = score(records, "welch", keep_estimates=True).of(records[1:])
    assert list(part.estimates) == records[1:]
    assert part.waveforms["record"].tolist() == ["20"]
    assert part.windows["rate_bpm"].to_numpy() == pytest.approx(20, abs=1)


def test_the_tables_leave_out_a_sweep_that_was_not_trained(tmp_path):
    for name in ("robust_cv", "robust_unseen"):
        shutil.copy(ROOT / "results" / "robust_cv.csv", tmp_path / f"{name}.csv")
    tables = [accuracy.TABLES[name] for name in ("robust", "robust-waveforms", "robust-change")]
    assert all("left out whole" in table(tmp_path) for table in tables)
    assert accuracy._left_out_whole(tmp_path, tmp_path / "absent", []) is None
    assert not any("left out whole" in table(tmp_path) for table in tables)
