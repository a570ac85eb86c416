"""The figures of a window table, in breaths/min."""

import numpy as np
import pandas as pd

from correncoder.errors import DatasetError

CONSTANT_BPM = 15.0
"""The constant guess, which also stands in for a missing rate."""

TOLERANCE_BPM = 2.0
_RESAMPLES = 2000


def with_errors(table: pd.DataFrame) -> pd.DataFrame:
    """The windows that have a reference, with `error_bpm` (absolute), `within_2` and `answered`."""
    scored = table[table["reference_bpm"].notna()]
    error_bpm = (scored["rate_bpm"].fillna(CONSTANT_BPM) - scored["reference_bpm"]).abs()
    return scored.assign(
        error_bpm=error_bpm,
        within_2=error_bpm <= TOLERANCE_BPM,
        answered=scored["rate_bpm"].notna(),
    )


def per_record(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each record and window length.

    `coverage` is the share of windows with a rate, and `reliable_coverage` the share marked
    reliable. The errors are over all windows. `left_out` is the share whose reference is unusable.
    """
    keys = ["dataset", "record", "patient", "window_s"]
    figures = {
        "mae_bpm": ("error_bpm", "mean"),
        "median_ae_bpm": ("error_bpm", "median"),
        "coverage": ("answered", "mean"),
        "within_2": ("within_2", "mean"),
        "reliable_coverage": ("reliable", "mean"),
        "windows": ("error_bpm", "size"),
        "median_rate_bpm": ("rate_bpm", "median"),
        "median_reference_bpm": ("reference_bpm", "median"),
    }
    rows = with_errors(table).groupby(keys, as_index=False).agg(**figures)
    rows = rows[["record", "window_s", *figures, "dataset", "patient"]]
    if "left_out" in table:
        rows = rows.merge(table.groupby(keys, as_index=False)["left_out"].mean(), on=keys)
    return rows


def summarise(table: pd.DataFrame) -> dict[str, float]:
    """All figures of a table with one window length. The interval resamples patients."""
    scored = with_errors(table)
    if scored.empty:
        raise DatasetError(
            "No window has a reference rate: score records with breath marks, or with a breathing "
            "channel that shows clear breaths."
        )
    error_bpm, reliable = scored["error_bpm"], scored[scored["reliable"]]
    low_bpm, high_bpm, patients = _interval(scored, "error_bpm")
    record_mae_bpm = error_bpm.groupby([scored["dataset"], scored["record"]]).mean()
    figures = {
        "mae_bpm": error_bpm.mean(),
        "mae_low_bpm": low_bpm,
        "mae_high_bpm": high_bpm,
        "median_ae_bpm": error_bpm.median(),
        "q1_ae_bpm": error_bpm.quantile(0.25),
        "q3_ae_bpm": error_bpm.quantile(0.75),
        "mmae_bpm": record_mae_bpm.median(),
        "within_2": scored["within_2"].mean(),
        "coverage": scored["answered"].mean(),
        "reliable_coverage": len(reliable) / len(scored),
        "reliable_mae_bpm": reliable["error_bpm"].mean(),
        "reliable_within_2": reliable["within_2"].mean(),
        "right_and_reliable": reliable["within_2"].sum() / len(scored),
        "wrong_and_reliable": (~reliable["within_2"]).sum() / len(scored),
        "records": len(record_mae_bpm),
        "patients": patients,
        "windows": len(scored),
    }
    if "left_out" in table:
        figures["left_out"] = table["left_out"].mean()
    if "changing" in table:
        is_early = scored["start_s"] + scored["window_s"] <= 60
        figures["first_minute_mae_bpm"] = error_bpm[is_early].mean()
        figures["changing_mae_bpm"] = error_bpm[scored["changing"]].mean()
        figures["changing_share"] = scored["changing"].mean()
    return {name: float(value) for name, value in figures.items()}


def summarise_by(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """`summarise` for each group; by default for each data set and window length."""
    keys = list(columns or ("dataset", "window_s"))
    rows = [
        dict(zip(keys, key, strict=True)) | summarise(group)
        for key, group in table.groupby(keys, observed=True)
        if group["reference_bpm"].notna().any()
    ]
    return pd.DataFrame(rows or [summarise(table)])


def paired_difference(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The MAE of `table` less that of `other`, on the windows that both have.

    A row for each data set and window length. The interval resamples patients, each with both
    of their errors; one patient gives none.
    """
    keys = ["dataset", "window_s", "record", "patient", "start_s"]
    both = with_errors(table).merge(with_errors(other), on=keys, suffixes=("", "_other"))
    both["difference_bpm"] = both["error_bpm"] - both["error_bpm_other"]
    rows = []
    for key, group in both.groupby(["dataset", "window_s"]):
        low_bpm, high_bpm, patients = _interval(group, "difference_bpm")
        interval_bpm = (low_bpm, high_bpm) if patients > 1 else (np.nan, np.nan)
        rows.append((*key, group["difference_bpm"].mean(), *interval_bpm, patients, len(group)))
    figures = ["difference_bpm", "difference_low_bpm", "difference_high_bpm"]
    columns = ["dataset", "window_s", *figures, "paired_patients", "paired_windows"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(["window_s", *figures], float))


def _interval(scored: pd.DataFrame, column: str) -> tuple[float, float, int]:
    """The 95% interval of a column's mean, from resampling patients; and how many there are."""
    patients = scored.groupby(["dataset", "patient"])[column].agg(["sum", "size"])
    draws = np.random.default_rng(0).integers(len(patients), size=(_RESAMPLES, len(patients)))
    totals, windows = (patients[name].to_numpy()[draws].sum(axis=1) for name in ("sum", "size"))
    low, high = np.quantile(totals / windows, [0.025, 0.975])
    return low, high, len(patients)
