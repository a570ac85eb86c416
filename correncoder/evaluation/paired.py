"""Methods against each other, patient by patient, from their tables of `per_record`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from correncoder.evaluation.metrics import interval
from correncoder.evaluation.significance import wilcoxon_p

SETTING = ["dataset", "window_s"]
SAME_WINDOWS = [*SETTING, "record", "patient", "windows"]


def by_patient(records: pd.DataFrame) -> pd.DataFrame:
    """Each patient's `windows`, their `total_bpm` of error, and their `mae_bpm`."""
    totals = records.assign(total_bpm=records["mae_bpm"] * records["windows"])
    sums = totals.groupby([*SETTING, "patient"], as_index=False)[["total_bpm", "windows"]].sum()
    return sums.assign(mae_bpm=sums["total_bpm"] / sums["windows"])


def pooled_mean(patients: pd.DataFrame) -> tuple[float, float, float]:
    """The mean over these patients' windows, and its 95% interval; one patient gives none."""
    totals_bpm, windows = patients["total_bpm"], patients["windows"]
    low_bpm, high_bpm = interval(totals_bpm, windows) if len(patients) > 1 else (np.nan, np.nan)
    return totals_bpm.sum() / windows.sum(), low_bpm, high_bpm


def differences(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table's MAE less the first's, on the records where both have the same windows.

    A row for each later table (`estimate`), data set and window length. `p_value` is that of
    Wilcoxon's signed-rank test on the patients' MAEs, and `p_holm` is corrected for all the rows.
    """
    (_, first), *others = tables.items()
    rows = []
    for name, table in others:
        both = table.merge(first, on=SAME_WINDOWS, suffixes=("", "_first"))
        both["mae_bpm"] -= both["mae_bpm_first"]
        for setting, patients in by_patient(both).groupby(SETTING):
            p_value = wilcoxon_p(patients["mae_bpm"].round(9).to_numpy())
            sizes = len(patients), patients["windows"].sum()
            rows.append((name, *setting, *pooled_mean(patients), p_value, *sizes))
    figures = ["difference_bpm", "difference_low_bpm", "difference_high_bpm", "p_value"]
    columns = ["estimate", *SETTING, *figures, "paired_patients", "paired_windows"]
    found = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(["window_s", *figures], float))
    return found.assign(p_holm=holm(found["p_value"]))


def holm(p_values: pd.Series) -> pd.Series:
    """Holm's correction. NaN stands for a test that could not be made, and doesn't count."""
    rising = p_values.dropna().sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)
