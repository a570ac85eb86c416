"""Agreement of estimated with reference rates, group by group.

The analysis is that of Hartmann et al. (Front. Physiol. 10:732, 2019), who compared body sites
and breathing patterns. Unless a column names the subjects, the rows count as independent.
"""

import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from correncoder.errors import ConfigError, InputWarning
from correncoder.evaluation import significance
from correncoder.evaluation.concordance import bland_altman, concordance
from correncoder.evaluation.repeated import repeated_agreement, repeated_anova
from correncoder.phrases import count
from correncoder.recording import Array

ALL = "all"
"""The name of the group that holds every row."""

MOST_GROUPS = 60

_ALPHA = 0.05
_LARGEST_Z = 3.0
_QUANTITIES = ("estimate", "reference", "difference")

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Group:
    """The complete pairs of one group, and how many rows lacked a value."""

    name: str
    estimate: Array
    reference: Array
    missing: int
    subject: Array | None = None

    @property
    def difference(self) -> Array:
        # Rounded, so that differences that are equal on paper tie in the rank tests.
        return np.round(self.estimate - self.reference, 10)

    def means(self, among: Array | None = None) -> "Group":
        """One pair a subject, in the order of their names; without subjects, the group itself."""
        if self.subject is None:
            return self
        pairs = pd.DataFrame({"estimate": self.estimate, "reference": self.reference})
        means = pairs.groupby(self.subject).mean()
        means = means if among is None else means[means.index.isin(among)]
        estimate, reference = means.to_numpy().T
        return Group(self.name, estimate, reference, self.missing, means.index.to_numpy())


@dataclass(frozen=True, eq=False)
class Agreement:
    """The results, in the units of the table; docs/agreement.md describes them.

    Attributes:
        groups: One row for each combination of the grouping columns, and a last one for all.
        effects: One row for each test of whether a column affects the difference.
        contrasts: After each ANOVA, one row for each two of its levels.
        samples: The pairs behind the rows of `groups`.
        subjects: One row for each subject in each group, if a column names them.
        columns: The names of the estimate's and the reference's columns.
        notes: What was pooled and what was left out, a sentence each.
    """

    groups: pd.DataFrame
    effects: pd.DataFrame
    contrasts: pd.DataFrame
    samples: tuple[Group, ...]
    subjects: pd.DataFrame
    columns: tuple[str, str]
    notes: tuple[str, ...]


def agreement(
    table: pd.DataFrame,
    estimate: str = "rate_bpm",
    reference: str = "reference_bpm",
    by: Sequence[str] = (),
    subject: str | None = None,
) -> Agreement:
    """Compare two columns of `table`, for each combination of the columns `by`.

    Each column of `by` is tested over the whole table, and within each combination of the
    others. A group's test for bias is parametric if the comparison across the first of them is.
    With a `subject` column, the limits allow for several rows a person, and tests count people.
    """
    by = [by] if isinstance(by, str) else list(by)
    _check(table, estimate, reference, by, subject)
    values = table[[estimate, reference]].to_numpy(np.float64)
    notes = [*table.attrs.get("notes", ()), _pooled(table, np.isfinite(values).all(axis=1))]
    labels = pd.DataFrame({name: _one_spelling(table[name], notes) for name in by})
    people = _one_spelling(table[subject], notes) if subject else None
    for name, blank in (labels == "").sum().items():
        notes += [f"In no group but '{ALL}': {count(blank, 'row')} with no {name}."] * bool(blank)

    def split(rows: Array, columns: list[str]) -> Iterator[tuple[str, Array]]:
        if not columns:
            yield ALL, rows
            return
        for key, part in labels.iloc[rows].set_axis(rows).groupby(columns, sort=False):
            if all(key):
                yield ", ".join(key), part.index.to_numpy()

    def group(name: str, rows: Array) -> Group:
        kept = rows[np.isfinite(values[rows]).all(axis=1)]
        whose = None if people is None else people[kept]
        return Group(name, values[kept, 0], values[kept, 1], len(rows) - len(kept), whose)

    everything = np.arange(len(table))
    effects, contrasts, parametric = [], [], np.zeros(len(table), dtype=bool)
    for column in by:
        others = [other for other in by if other != column]
        # The narrower comparisons come last, and so have the last word in `parametric`.
        for within, rows in [
            *split(everything, []),
            *(split(everything, others) if others else []),
        ]:
            levels = [group(*level) for level in split(rows, [column])]
            levels, paired = _comparable([level for level in levels if len(level.estimate)])
            assumptions = _assumptions(levels)
            if column == by[0]:
                parametric[rows] = _is_parametric(assumptions)
            if len(levels) > 1:
                where = {"column": column, "within": within}
                effect = _effect(levels, _is_parametric(assumptions), paired)
                compared = sum(len(level.estimate) for level in levels[: 1 if paired else None])
                effects.append(where | assumptions | effect | {"subjects": compared})
                if _is_parametric(assumptions):
                    contrasts += [where | contrast for contrast in _contrasts(levels, paired)]

    cells = list(split(everything, by)) if by else []
    samples = [*(group(*cell) for cell in cells), group(ALL, everything)]
    choices = [*(parametric[rows[0]] for _, rows in cells), _is_normal(samples[-1])]
    groups = pd.DataFrame(map(_describe, samples, choices))
    levene = [f"levene_p_{quantity}" for quantity in _QUANTITIES]
    columns = ["column", "within", *levene, "normal", "test", "statistic", "p"]
    return Agreement(
        groups,
        pd.DataFrame(effects, columns=columns + ["subjects"] * bool(subject)),
        pd.DataFrame(contrasts, columns=["column", "within", "first", "second", "difference", "p"]),
        tuple(samples),
        pd.concat(map(_by_subject, samples), ignore_index=True) if subject else pd.DataFrame(),
        (estimate, reference),
        tuple(notes),
    )


def _pooled(table: pd.DataFrame, is_complete: Array) -> str:
    text = f"{is_complete.sum():,} of {count(len(table), 'row')} have both rates, and are pooled."
    if "reliable" not in table:
        return text
    doubted = table["reliable"].astype(str).str.casefold().isin(["false", "0", "no"])[is_complete]
    return f"{text} Not reliable among them: {doubted.sum():,} (--by reliable sets them apart)."


def _one_spelling(column: pd.Series, notes: list[str]) -> Array:
    """Names that differ only in how they are typed take the commonest form, with a note."""
    typed = column.astype(object).fillna("").astype(str)
    usual: dict[str, str] = {}
    names = {}
    for name in typed.value_counts().index:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(".")
        names[name] = usual.setdefault(plain, name)
        notes += [f"The {column.name} {name!r} is read as {names[name]!r}."] * (name != names[name])
    return np.array(typed.map(names), dtype=object)


def _check(
    table: pd.DataFrame, estimate: str, reference: str, by: list[str], subject: str | None
) -> None:
    names = [estimate, reference, *by]
    for name in [*names, subject] if subject else names:
        if name not in table:
            raise ConfigError(f"There is no column {name!r}: choose from {list(table.columns)}.")
        if names.count(name) > 1:
            raise ConfigError(f"The column {name!r} is named twice: give each column one role.")
    for name in (estimate, reference):
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise ConfigError(f"The column {name!r} holds no numbers: name a column of rates.")
    is_complete = np.isfinite(table[[estimate, reference]].to_numpy(np.float64)).all(axis=1)
    if (complete := is_complete.sum()) < 3:
        raise ConfigError(
            f"At least 3 rows need both {estimate} and {reference}, and {complete} have them: "
            "check the columns."
        )
    if by and (groups := len(table[by].drop_duplicates())) > MOST_GROUPS:
        raise ConfigError(
            f"Grouping by {' and '.join(by)} gives {groups} groups, over the limit of "
            f"{MOST_GROUPS}: group by columns with few values, such as the site."
        )
    for name in ("method", "window_s"):
        if name in table and name not in names and len(kinds := table[name].unique()) > 1:
            listed = "; ".join(map(str, kinds[:3]))
            raise ConfigError(
                f"The rates come from different methods or windows ({listed}), which can't be "
                f"pooled: predict all alike, or compare them with --by {name}."
            )
    if subject:
        if nameless := (table[subject].isna() | (table[subject] == ""))[is_complete].sum():
            raise ConfigError(
                f"The column {subject!r} is empty in {nameless:,} of {len(table):,} rows: "
                "name the subject in every row."
            )
    elif {"start_s", "end_s"} <= set(table.columns):
        start_s, end_s = (pd.to_numeric(table[c], errors="coerce") for c in ("start_s", "end_s"))
        if ((start_s > start_s.shift()) & (start_s < end_s.shift() - 1e-6)).any():
            warnings.warn(
                "The windows overlap, so the p-values and intervals are far too small: name "
                "the people with --subject, or predict with --step as long as --window.",
                InputWarning,
                stacklevel=3,
            )


def _comparable(levels: list[Group]) -> tuple[list[Group], bool]:
    """The levels as a test takes them, and whether the test is paired.

    Each subject gives one mean a level. The test takes those who are in all levels, or those who
    are in a single one, whichever are more.
    """
    subjects = [np.unique(level.subject) for level in levels if level.subject is not None]
    if not subjects:
        return levels, False
    names, seen = np.unique(np.concatenate(subjects), return_counts=True)
    paired = bool(np.sum(seen == len(levels)) >= np.sum(seen == 1))
    means = [level.means(names[seen == (len(levels) if paired else 1)]) for level in levels]
    return [level for level in means if len(level.estimate)], paired


def _is_normal(group: Group) -> bool:
    means = group.means()
    checks = (significance.normality(getattr(means, quantity)) for quantity in _QUANTITIES)
    return all(
        abs(skewness_z) < _LARGEST_Z and abs(kurtosis_z) < _LARGEST_Z and ks_p > _ALPHA
        for skewness_z, kurtosis_z, ks_p in checks
    )


def _assumptions(levels: list[Group]) -> Row:
    row: Row = {"normal": all(map(_is_normal, levels))}
    for quantity in _QUANTITIES if len(levels) > 1 else ():
        row[f"levene_p_{quantity}"] = significance.levene_p([getattr(g, quantity) for g in levels])
    return row


def _is_parametric(assumptions: Row) -> bool:
    """An assumption that can't be tested (NaN) counts as unmet."""
    levene = [p for name, p in assumptions.items() if name.startswith("levene")]
    return assumptions["normal"] and all(p > _ALPHA for p in levene)


def _effect(levels: list[Group], parametric: bool, paired: bool) -> Row:
    samples = [level.difference for level in levels]
    test: Callable[..., Any]
    if not paired:
        name, test = ("ANOVA", stats.f_oneway) if parametric else ("Kruskal-Wallis", stats.kruskal)
    elif parametric:
        name, test = "repeated ANOVA", repeated_anova
    elif len(levels) == 2:
        name, test = "Wilcoxon", stats.wilcoxon
    else:
        name, test = "Friedman", stats.friedmanchisquare
    if paired:
        is_testable = len(samples[0]) > 1 and np.ptp(samples, axis=0).any()
    else:
        has_repeats = levels[0].subject is None or max(map(len, samples)) > 1
        is_testable = has_repeats and np.ptp(np.concatenate(samples)) > 0
    statistic, p = test(*samples) if is_testable else (np.nan, np.nan)
    return {"test": name, "statistic": statistic, "p": p}


def _contrasts(levels: list[Group], paired: bool) -> Iterator[Row]:
    compare = significance.paired_t_tests if paired else significance.least_significant_difference
    tests = compare([level.difference for level in levels])
    for (first, second), (difference, p) in zip(combinations(levels, 2), tests, strict=True):
        yield {"first": first.name, "second": second.name, "difference": difference, "p": p}


def _describe(group: Group, parametric: bool) -> Row:
    """What too few pairs can't give is left out, and becomes NaN in the table."""
    estimate, reference, difference = group.estimate, group.reference, group.difference
    n = len(estimate)
    row: Row = {"group": group.name, "n": n, "missing": group.missing}
    if not n:
        return row
    for name, sample in (("estimate", estimate), ("reference", reference)):
        row |= {
            f"{name}_mean": sample.mean(),
            f"{name}_sd": sample.std(ddof=1) if n > 1 else np.nan,
        }
    bias, lower, upper = bland_altman(estimate, reference)
    reach = stats.t.ppf(0.975, n - 1) * stats.sem(difference) if n > 1 else np.nan
    row |= {"mae": np.abs(difference).mean(), "bias": bias}
    row |= {"bias_low": bias - reach, "bias_high": bias + reach}
    row |= {"lower_limit": lower, "upper_limit": upper}
    row["bias_test"] = "paired t" if parametric else "Wilcoxon"
    row["bias_p"] = (
        stats.ttest_1samp(difference, 0).pvalue
        if parametric and n > 1
        else significance.wilcoxon_p(difference)
    )
    fit = [np.nan] * 4
    if n > 2 and np.ptp(reference) > 0:  # paced breathing can have a single reference value
        line = stats.linregress(reference, estimate)
        fit = [line.slope, line.intercept, line.rvalue**2, line.pvalue]
    row |= dict(zip(("slope", "intercept", "r2", "slope_p"), fit, strict=True))
    row["concordance"] = concordance(estimate, reference)
    shape = significance.normality(group.means().difference)
    row |= dict(zip(("skewness_z", "kurtosis_z", "ks_p"), shape, strict=True))
    row["normal"] = _is_normal(group)
    if group.subject is not None:
        row |= {"subjects": len(set(group.subject)), "bias_test": "t by subject"}
        row |= repeated_agreement(estimate, reference, group.subject)
    return row


def _by_subject(group: Group) -> pd.DataFrame:
    pairs = pd.DataFrame({name: getattr(group, name) for name in ("subject", *_QUANTITIES)})
    figures = (
        pairs.assign(group=group.name, error=np.abs(group.difference))
        .groupby(["group", "subject"], sort=False)
        .agg(
            n=("error", "size"),
            estimate_mean=("estimate", "mean"),
            reference_mean=("reference", "mean"),
            mae=("error", "mean"),
            bias=("difference", "mean"),
            sd=("difference", "std"),
        )
    )
    return figures.reset_index()
