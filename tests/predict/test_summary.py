import json
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

from correncoder.files import to_json
from correncoder.methods import METHODS
from correncoder.predict.events import Events
from correncoder.predict.outputs import render_report
from correncoder.predict.summary import summarise
from correncoder.predict.tables import overview_row
from correncoder.report.summary_text import describe, describe_many, duration, percent


def test_the_figures_are_the_planted_ones(planted):
    summary = json.loads(to_json(summarise(planted())))
    assert summary["rate"]["p95_bpm"] == 15
    assert summary["rate"]["reliable_windows"] == 271 - 50
    assert summary["rate"]["unreliable_reasons"] == {"gap in the signal": 30, "low confidence": 20}
    assert summary["input"]["gap_s"] == 30
    assert summary["breaths"]["median_length_s"] == 4
    assert summary["breaths"]["count"] - summary["breaths"]["reliable_count"] == 6 + 9
    assert summary["reference"]["reliable"]["bias_bpm"] == -1
    assert summary["reference"]["all"]["mae_bpm"] == round((221 + 20 * 9) / 241, 3)


@pytest.mark.parametrize("is_wanted", [False, True])
def test_unvalidated_figures_appear_only_when_asked_for(planted, is_wanted):
    analysis = replace(planted(), events=Events({"rest": [(0, 90)]}))
    analysis = replace(analysis, settings=replace(analysis.settings, unvalidated=is_wanted))
    summary = summarise(analysis)
    page = render_report(analysis, summary, in_cohort=True)
    for text in (" ".join(describe(summary).split()), page):
        assert ("duty cycle 25%, unvalidated" in text) == ("duty" in text) == is_wanted
    assert ("RMSSD" in page) == ("SD (s)" in page) == is_wanted


def test_pauses_are_mentioned_only_if_there_are_any(planted):
    summary = summarise(planted())
    assert "pause" not in (describe(summary) + describe_many([summary])).lower()
    assert "in a pause of 18 s at 0:30." in describe(summary | {"pauses_s": [[30, 48]]})
    summary["pauses_s"] = [[30, 48], [70, 95]]
    text = " ".join(describe(summary).split())
    assert "no breathing in 2 pauses, 43 s in all. 18 s at 0:30, 25 s at 1:10." in text
    header, row = describe_many([summary]).split("\n")
    assert row[header.index("pauses") + 5] == "2"


def test_a_period_shorter_than_a_window_has_no_reliable_share(planted):
    events = Events({"blink": [(0, 9)], "noise": [(100, 149)]})
    summary = summarise(replace(planted(), events=events))
    blink, noise = (line.split() for line in describe(summary).split("\n")[-2:])
    assert blink[3:] == ["-"] * 4 and noise[3:6] == ["-", "0%", "none"]


@pytest.mark.parametrize(
    ("rate_bpm", "trusted", "words"),
    [(np.nan, 0, "no window holds"), (15, 0, "no window is reliable"), (15, 2, "too little")],
)
def test_no_rate_is_announced_without_reliable_windows(planted, rate_bpm, trusted, words):
    analysis = planted()
    index = np.arange(len(analysis.estimate))
    rates = {"rate_bpm": 0 * index + rate_bpm, "pulse_bpm": 0 * index + 4 * rate_bpm}
    found = replace(analysis.estimate, **rates, reliable=index < trusted)
    analysis = replace(analysis, estimate=found)
    summary = json.loads(to_json(summarise(analysis)))
    assert words in " ".join(describe(summary).split())
    page = render_report(analysis, summary, in_cohort=True).partition("<script")[0]
    assert "15.0" not in describe(summary) + describe_many([summary]) + page
    assert "<b>–</b> breaths/min" in page


def judged(planted, duration_s, reliable, gaps_s=(), **fields):
    """The summary and its words, for windows that are reliable where `reliable(start_s)` says."""
    analysis = planted(duration_s)
    start_s, gaps_s = analysis.estimate.start_s, np.reshape(gaps_s, (-1, 2))
    reason = np.where(reliable(start_s), "", "low confidence").astype(object)
    for first_s, last_s in gaps_s:
        reason[(start_s + 30 > first_s) & (start_s < last_s)] = "partly in a gap"
    columns = {"rate_bpm": 0 * start_s + 15, "reliable": reason == "", "reason": reason}
    found = replace(analysis.estimate, gaps_s=gaps_s, **columns, **fields)
    summary = summarise(replace(analysis, estimate=found))
    return summary, " ".join(describe(summary).split())


@pytest.mark.parametrize(
    ("until_s", "is_irregular", "grade", "words"),
    [
        (1200, False, "good", "Rate 15.0 breaths/min (median) over all 20 min;"),
        (1200, True, "partial", "Irregular in 100% of windows"),
        (465, False, "partial", "Partial evidence: 15.0 breaths/min (median) over 8 min of 20 min"),
        (465, True, "weak", "too little for a median"),
        (150, False, "weak", "None: only 2 min 44 s of 20 min is reliable"),
        (0, False, "none", "None: no window is reliable"),
    ],
)
def test_a_headline_is_no_louder_than_its_evidence(planted, until_s, is_irregular, grade, words):
    irregular = np.full(1171, is_irregular)
    summary, text = judged(planted, 1200, lambda t: t < until_s, irregular_pulse=irregular)
    assert overview_row(summary)["evidence"] == grade and words in text
    is_announced = grade in ("good", "partial")
    assert ("15.0" in describe_many([summary])) == ("15.0" in text) == is_announced


def test_the_page_explains_each_reason_that_occurs(planted):
    names = ["reliability", *(method.module for method in METHODS.values())]
    modules = [vars(import_module(f"correncoder.methods.{name}")) for name in names]
    reasons = {text for m in modules for name, text in m.items() if name.endswith("_REASON")}
    assert {"electrical spikes", "no breathing found"} <= reasons
    analysis = planted()
    assert "Electrical spikes." not in render_report(analysis, summarise(analysis))
    analysis.estimate.reason[100 : 100 + len(reasons)] = list(reasons)
    page = render_report(analysis, summarise(analysis))
    assert [reason for reason in reasons if f"<b>{reason.capitalize()}.</b>" not in page] == []


def test_it_says_where_the_reliable_windows_are_bunched(planted):
    summary, text = judged(planted, 3600, lambda t: ((t >= 600) & (t < 1200)) | (t % 5 == 1))
    assert summary["evidence"]["densest_half_s"] == [614.5, 614.5 + (600 + 594) / 2]
    assert "Half of that lies between 10 min 14 s and 20 min 12 s" in text
    assert "Half of that" not in judged(planted, 3600, lambda t: t % 3 == 0)[1]


def test_time_with_no_signal_counts_against_nothing(planted):
    gaps_s = [(start_s + 40, start_s + 1000) for start_s in (0, 1000, 2000)]
    summary, text = judged(planted, 3040, lambda t: t >= 0, gaps_s)
    assert summary["rate"]["reliable_share"] < 0.02
    assert (summary["evidence"]["grade"], summary["evidence"]["reliable_s"]) == ("good", 160)
    assert "15.0 breaths/min (median) over all 2 min 40 s of signal" in text


def test_signal_in_pieces_too_short_for_a_window_does_count(planted):
    gaps_s = [(start_s, start_s + 10) for start_s in range(40, 1200, 30)]
    summary, text = judged(planted, 1200, lambda t: t >= 0, gaps_s)
    assert summary["evidence"]["grade"] == "weak" and "too short for a window" in text


def test_the_shares_add_up_where_the_ends_are_unreliable(planted):
    text = judged(planted, 129, lambda t: (t >= 10) & (t < 85))[1]
    assert "75% of the signal. Not reliable: low confidence (25%)." in text


def test_names_cannot_steer_the_terminal(planted):
    summary = summarise(planted(name="a\x1b[2J.csv", channel="b\x1b[2J"))
    assert "\x1b" not in describe(summary) + describe_many([summary])


def test_rounding_in_words():
    spans = [duration(seconds) for seconds in (0.75, 59.99, 481, 3599.9, 27000)]
    assert spans == ["0.8 s", "1 min", "8 min 1 s", "1 h", "7 h 30 min"]
    assert [percent(x) for x in (0, 0.004, 0.996, 1)] == ["0%", "under 1%", "over 99%", "100%"]


def test_the_summary_gives_clock_times_and_lists_the_gaps(planted):
    summary, _ = judged(planted, 3600, lambda t: (t >= 600) & (t < 1200))
    summary["input"] |= {"start_time": "2024-05-01T22:00:00+00:00", "gaps": 1, "gaps_s": [[65, 95]]}
    text = " ".join(describe(summary).split())
    assert "lies between 22:10:15 and 22:15:15 (UTC)." in text
    assert "Gaps 30 s at 22:01:05 (UTC)." in text


def test_the_table_of_many_fits_100_columns(planted):
    summary = summarise(planted(channel="a channel whose name is a whole sentence"))
    summary["pulse"]["irregular_share"] = 0.3
    names = [f"/data/study/sub-0{i}/func/sub-0{i}_{'task' * 9}_physio.tsv.gz" for i in (1, 2)]
    failed = {"file": names[1], "error": "no"}
    header, first, second, note = describe_many([summary | {"file": names[0]}, failed]).split("\n")
    assert max(map(len, (header, first, second))) <= 100 and "irregular" in note
    assert first.startswith("sub-01/func") and "10%" in first and second.endswith("failed")
    assert "study/a.csv  a channe" in describe_many([summary | {"file": "study/a.csv"}])
