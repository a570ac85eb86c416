import inspect
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correncoder.evaluation.scoring import constant, score_method
from correncoder.methods import pulse_decomposition
from correncoder.simulation import simulate
from studies import fusion, motion, paced, pulse_detector, welch
from studies.store import load_table
from studies.troika import load_runners


def test_the_detector_matches_capnobase_labels(real):
    counts = pd.DataFrame(map(pulse_detector.match_pulses, real("capnobase")[::3]))
    assert pulse_detector.f1(counts.sum()) > 0.98


def test_smart_fusion_agrees_with_its_authors_where_both_keep_a_window(real):
    records = real("capnobase")[::5]
    ours = score_method(records, "smart-fusion", fusion.WINDOW_S, fusion.STEP_S)
    figures = fusion.agreement(ours, pd.concat(map(fusion.authors_table, records)))
    assert figures["windows"] == len(ours)
    assert figures["kept_within_2"] > 0.8


def test_the_filters_bring_the_pulse_rate_nearer_to_troikas(data_root):
    if not (data_root / "troika").is_dir():
        pytest.skip("needs troika under CORRENCODER_DATA")
    errors = pd.DataFrame(map(motion.pulse_errors, load_runners(data_root)[::4])).mean()
    assert errors["ecg_mae_bpm"] < 1
    assert errors["filtered_mae_bpm"] < 0.7 * errors["unfiltered_mae_bpm"]


def test_an_r_waves_height_is_from_its_onset_whatever_the_s_wave_does():
    time_s, beats_s = np.arange(3750)[:, None] / 125, np.arange(0.5, 30, 0.6)

    def waves(heights, after_s):
        return (heights * np.exp(-0.5 * ((time_s - beats_s - after_s) / 0.01) ** 2)).sum(axis=1)

    heights = 1 + 0.1 * np.sin(beats_s)
    ecg = 3 + waves(heights, 0) - waves(0.5 + 0.3 * np.cos(2 * beats_s), 0.04)
    times_s, peak, onset = motion.ecg_beats(ecg)
    assert len(times_s) == len(beats_s)
    assert peak - onset == pytest.approx(heights, abs=0.03)


def test_bland_altman_from_records_is_that_of_all_their_windows():
    rng = np.random.default_rng(0)
    rows, differences = [], []
    for count in (3, 7):
        monitor_bpm = rng.uniform(10, 25)
        labels = {"monitor_rate_bpm": np.where(np.arange(70) % 4, monitor_bpm, np.nan)}
        record = replace(simulate(10 * count), labels=labels)
        table = score_method([record], constant, 10, 10).assign(rate_bpm=rng.uniform(10, 25, count))
        rows.append(welch.errors(record, table))
        differences += [*table["rate_bpm"] - monitor_bpm]
    expected = (np.mean(differences), np.std(differences, ddof=1))
    assert welch.bland_altman(pd.DataFrame(rows)) == pytest.approx(expected)


def test_the_decompositions_low_pass_is_the_one_that_its_study_chose():
    tried = load_table(Path(__file__).parents[3] / "results", "decomposition_cutoff")
    default = inspect.signature(pulse_decomposition.run).parameters["cutoff_hz"].default
    assert default == tried.loc[tried["mae_bpm"].idxmin(), "cutoff_hz"]


def test_a_change_of_pace_is_not_steady():
    table = paced.reference_windows(simulate(300, rate_bpm=[12] * 10 + [24] * 10)).query("steady")
    assert set(table["reference_bpm"].round()) == {12, 24}
    assert not table["start_s"].between(110, 130).any()
