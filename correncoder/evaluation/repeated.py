"""Statistics for several measurements a person. Intervals and tests count people, not rows.

Standard errors come from leaving out one person at a time (the jackknife). That assumes nothing
about how a person's rows depend on each other, so their windows may overlap.
"""

import numpy as np
from scipy import stats

from correncoder.evaluation.concordance import repeated_limits
from correncoder.recording import Array


def repeated_agreement(estimate: Array, reference: Array, subject: Array) -> dict[str, float]:
    """The bias, limits and slope with their intervals or p-values; NaN with too few people."""
    person = np.unique(subject, return_inverse=True)[1]
    difference, centred = estimate - reference, reference - reference.mean()
    terms = (np.ones(len(person)), difference, difference**2, centred, centred**2)
    sums = np.array([np.bincount(person, term) for term in (*terms, centred * difference)])
    people = sums.shape[1]
    bias, lower, upper, slope = _figures(sums)
    errors = np.full(4, np.nan)
    if people > 1:
        without = np.array([_figures(np.delete(sums, one, axis=1)) for one in range(people)])
        errors = np.sqrt((people - 1) * without.var(axis=0))
    if people < 3:  # one person left alone says nothing of the spread between people
        errors[1:] = np.nan
    row: dict[str, float] = {}
    names = ("bias", "lower_limit", "upper_limit")
    for name, value, error in zip(names, (bias, lower, upper), errors, strict=False):
        reach = stats.t.ppf(0.975, people - 1) * error
        row |= {name: value, f"{name}_low": value - reach, f"{name}_high": value + reach}
    for name, value, error in (("bias_p", bias, errors[0]), ("slope_p", slope, errors[3])):
        row[name] = 2 * stats.t.sf(abs(value) / error, people - 1) if error > 1e-12 else np.nan
    return row


def _figures(sums: Array) -> tuple[float, float, float, float]:
    """The bias, the limits and the slope, from each person's sums."""
    n, total, _, x, xx, xd = sums.sum(axis=1)
    spread = xx - x**2 / n
    slope = 1 + (xd - x * total / n) / spread if spread > 1e-9 * xx else np.nan
    return *repeated_limits(*sums[:3]), slope


def repeated_anova(*levels: Array) -> tuple[float, float]:
    """F and p for one value a person in each level, with the Greenhouse-Geisser correction."""
    people = len(levels[0])
    centred = np.array(levels) - np.mean(levels, axis=0)
    covariance = np.cov(centred)
    if np.trace(covariance) < 1e-18:
        return np.nan, np.nan
    statistic = people * (centred.mean(axis=1) ** 2).sum() / np.trace(covariance)
    freedom = np.trace(covariance) ** 2 / (covariance**2).sum()
    return statistic, stats.f.sf(statistic, freedom, freedom * (people - 1))
