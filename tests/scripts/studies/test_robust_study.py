from dataclasses import replace

import numpy as np
import pytest

from correncoder import estimate, simulate
from correncoder.evaluation.scoring import score, score_constant
from correncoder.results import Breaths
from studies.robust.hard_cases import breaths_in_pauses
from studies.robust.limits import slowed


def test_a_slowed_record_breathes_as_much_slower():
    table = score_constant([slowed(simulate(60, 50, 20), 0.4)])
    assert len(table) == 120
    assert table["reference_bpm"].dropna().to_numpy() == pytest.approx(8, abs=0.05)


def test_breaths_count_from_two_seconds_into_a_pause():
    record = replace(simulate(60, 50), labels={"pauses_s": np.array([[10.0, 20], [40, 50]])})
    found, starts_s = estimate(record, method="welch"), np.array([5.0, 11, 13, 25, 45])
    found = replace(
        found, breaths=Breaths(starts_s, np.ones(5), np.ones(5)), reliable=found.start_s < 10
    )
    assert breaths_in_pauses(record, found) == {"pauses": 2, "breaths": 2, "reliable": 1}


def test_the_scores_of_some_records_are_theirs_alone():
    records = [replace(simulate(40, 50, rate), name=str(rate)) for rate in (10, 20)]
    part = score(records, "welch", keep_estimates=True).of(records[1:])
    assert list(part.estimates) == records[1:]
    assert part.waveforms["record"].tolist() == ["20"]
    assert part.windows["rate_bpm"].to_numpy() == pytest.approx(20, abs=1)
