"""The tests that SciPy lacks, and guards for those it has. NaN means that a test can't be made."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import stats

from correncoder.recording import Array


def normality(sample: Array) -> tuple[float, float, float]:
    """Skewness and excess kurtosis over their standard errors, and the p of Lilliefors' test."""
    n = len(sample)
    if n < 4 or np.ptp(sample) <= 1e-9 * np.abs(sample).max():
        return np.nan, np.nan, np.nan
    skewness_se = np.sqrt(6 * n * (n - 1) / ((n - 2) * (n + 1) * (n + 3)))
    kurtosis_se = 2 * skewness_se * np.sqrt((n * n - 1) / ((n - 3) * (n + 5)))
    return (
        float(stats.skew(sample, bias=False) / skewness_se),
        float(stats.kurtosis(sample, bias=False) / kurtosis_se),
        _lilliefors_p(tuple(sample)),
    )


@lru_cache  # a sample is tested once for each comparison that it is in
def _lilliefors_p(sample: tuple[float, ...]) -> float:
    draws = min(max(10**6 // len(sample), 99), 9999)  # SciPy holds them all in memory
    test = stats.goodness_of_fit(stats.norm, sample, statistic="ks", n_mc_samples=draws, rng=0)
    return float(test.pvalue)


def levene_p(samples: Sequence[Array]) -> float:
    """Levene's test of equal variances, in its first form: about the means."""
    if max(np.ptp(np.abs(sample - sample.mean())) for sample in samples) < 1e-12:
        return np.nan
    return float(stats.levene(*samples, center="mean").pvalue)


def wilcoxon_p(difference: Array) -> float:
    """The signed-rank test, two-sided. Differences of zero are left out."""
    nonzero = difference[difference != 0]
    return float(stats.wilcoxon(nonzero).pvalue) if len(nonzero) > 1 else np.nan


def least_significant_difference(samples: Sequence[Array]) -> Iterator[tuple[float, float]]:
    """Fisher's LSD: for each two samples, the difference of their means and its uncorrected p."""
    freedom = sum(len(sample) - 1 for sample in samples)
    pooled = sum(len(sample) * sample.var() for sample in samples) / freedom
    for first, second in combinations(samples, 2):
        difference = first.mean() - second.mean()
        error = np.sqrt(pooled * (1 / len(first) + 1 / len(second)))
        yield float(difference), float(2 * stats.t.sf(abs(difference) / error, freedom))


def paired_t_tests(samples: Sequence[Array]) -> Iterator[tuple[float, float]]:
    """The same for samples that hold the same people in the same order."""
    for first, second in combinations(samples, 2):
        change = first - second
        varies = np.ptp(change) > 1e-9
        yield float(change.mean()), float(stats.ttest_1samp(change, 0).pvalue) if varies else np.nan
