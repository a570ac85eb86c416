"""The faster ways of computing, against the obvious ones."""

import numpy as np
import pytest

from correncoder.dsp.breaths import moving_average


@pytest.mark.parametrize(("count", "length"), [(50, 7), (50, 8), (5, 30), (1, 1)])
def test_the_running_mean(count, length):
    values, reach = np.random.default_rng(0).random(count), length // 2
    expected = [values[max(i - reach, 0) : i + reach + 1].mean() for i in range(count)]
    np.testing.assert_allclose(moving_average(values, length), expected)
