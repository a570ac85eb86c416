"""The figures of a window table, in breaths/min."""

import numpy as np
import pandas as pd

from correncoder.errors import DatasetError, InputError

CONSTANT_BPM = 15.0
"""The constant guess, which also stands in for a missing rate."""

TOLERANCE_BPM = 2.0
_RESAMPLES = 2000
_NEEDED = ("dataset", "record", "patient", "window_s", "rate_bpm", "reference_bpm", "reliable")


def with_errors(table: pd.DataFrame) -> pd.DataFrame:
    """The windows that have a reference, with `error_bpm` (absolute), `within_2` and `answered`."""
    _check_columns(table)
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
    patients = error_bpm.groupby([scored["dataset"], scored["patient"]]).agg(["sum", "size"])
    low_bpm, high_bpm = interval(patients["sum"], patients["size"])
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
        "patients": len(patients),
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
    _check_columns(table, *keys)
    rows = [
        dict(zip(keys, key, strict=True)) | summarise(group)
        for key, group in table.groupby(keys, observed=True)
        if group["reference_bpm"].notna().any()
    ]
    return pd.DataFrame(rows or [summarise(table)])


def interval(totals: pd.Series, windows: pd.Series) -> tuple[float, float]:
    """The 95% interval of a mean over windows, from resampling the patients' totals and counts."""
    draws = np.random.default_rng(0).integers(len(totals), size=(_RESAMPLES, len(totals)))
    means = totals.to_numpy()[draws].sum(axis=1) / windows.to_numpy()[draws].sum(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return low, high


def _check_columns(table: pd.DataFrame, *more: str) -> None:
    if missing := [name for name in dict.fromkeys((*_NEEDED, *more)) if name not in table]:
        raise InputError(
            f"The table of windows has no column {', '.join(missing)}: add what is missing, or "
            "give a table of rates to `evaluate`, which looks up the patients and the reference."
        )
