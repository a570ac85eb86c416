from dataclasses import replace

import pytest

from correncoder import simulate
from correncoder.evaluation.scoring import constant, score, score_method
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
