"""The tests that SciPy lacks, and guards for those it has. NaN means that a test can't be made."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import special, stats

from correncoder.recording import Array

_DRAWS = 10_000
_LARGEST_DRAWN = 200  # beyond this size, the scaled distance's distribution hardly changes


def normality(sample: Array) -> tuple[float, float, float]:
    """Skewness and excess kurtosis over their standard errors, and the Kolmogorov-Smirnov p.

    The mean and SD come from the sample, so p is Lilliefors': the share of seeded normal samples
    that lie further from their own fit.
    """
    n = len(sample)
    if n < 4 or np.ptp(sample) <= 1e-9 * np.abs(sample).max():
        return np.nan, np.nan, np.nan
    skewness_se = np.sqrt(6 * n * (n - 1) / ((n - 2) * (n + 1) * (n + 3)))
    kurtosis_se = 2 * skewness_se * np.sqrt((n * n - 1) / ((n - 3) * (n + 5)))
    further = np.sum(_null_distances(min(n, _LARGEST_DRAWN)) >= _distance(sample))
    return (
        float(stats.skew(sample, bias=False) / skewness_se),
        float(stats.kurtosis(sample, bias=False) / kurtosis_se),
        float((further + 1) / (_DRAWS + 1)),
    )


def _distance(samples: Array) -> Array:
    """The KS distance of each row from its normal fit, with Stephens' scaling for the size."""
    n = samples.shape[-1]
    centred = np.sort(samples) - samples.mean(axis=-1, keepdims=True)
    fitted = special.ndtr(centred / samples.std(axis=-1, ddof=1, keepdims=True))
    distance = np.abs(fitted - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n
    return distance * (np.sqrt(n) - 0.01 + 0.85 / np.sqrt(n))


@lru_cache(maxsize=_LARGEST_DRAWN)
def _null_distances(n: int) -> Array:
    return _distance(np.random.default_rng(0).standard_normal((_DRAWS, n)))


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
