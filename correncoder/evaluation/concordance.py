"""How well paired values agree. NumPy only, because `predict` needs these and must start fast."""

import numpy as np

from correncoder.recording import Array


def bland_altman(estimate: Array, reference: Array) -> tuple[float, float, float]:
    """The mean of estimate minus reference, and that mean minus and plus 1.96 SD."""
    difference = estimate - reference
    bias = float(difference.mean())
    reach = 1.96 * float(difference.std(ddof=1)) if len(difference) > 1 else np.nan
    return bias, bias - reach, bias + reach


def repeated_limits(counts: Array, totals: Array, squares: Array) -> tuple[float, float, float]:
    """The same for several pairs a person, with a true value that varies.

    The arguments hold each person's number of differences, their sum and their sum of squares. A
    one-way ANOVA splits the variance, as in Bland and Altman (J. Biopharm. Stat. 17:571, 2007).
    """
    n, people = counts.sum(), len(counts)
    bias, explained = float(totals.sum() / n), (totals**2 / counts).sum()
    within = max(squares.sum() - explained, 0) / (n - people) if n > people else 0.0
    between = 0.0
    if people > 1:
        usual_count = (n**2 - (counts**2).sum()) / ((people - 1) * n)
        between = max(((explained - n * bias**2) / (people - 1) - within) / usual_count, 0)
    reach = 1.96 * float(np.sqrt(within + between)) if n > 1 else np.nan
    return bias, bias - reach, bias + reach


def concordance(estimate: Array, reference: Array) -> float:
    """Lin's concordance correlation coefficient: 1 if every pair is equal."""
    shift = estimate.mean() - reference.mean()
    scatter = estimate.var() + reference.var() + shift**2
    if len(estimate) < 2 or scatter == 0:
        return np.nan
    return float(1 - np.mean((estimate - reference) ** 2) / scatter)
