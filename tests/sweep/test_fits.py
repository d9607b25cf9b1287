import math

import numpy as np
import pytest
from scipy import stats

from spincount.sweep.judging.fits import fit_line, slope_ratio, wilson

TRIALS = 1500
# Three standard errors under 95%. The bootstrap's 90% lies far below it.
LEAST_COVERAGE = 0.95 - 3 * math.sqrt(0.95 * 0.05 / TRIALS)


@pytest.mark.parametrize(("freedom", "t"), [(1, 12.706), (2, 4.303), (5, 2.571), (30, 2.042)])
def test_the_interval_is_at_least_students(freedom, t):
    x = np.arange(freedom + 2.0)
    y = np.random.default_rng(freedom).normal(size=len(x))
    fit = fit_line(list(zip(x[:, None], y[:, None], strict=True)))
    assert 0.999 <= (fit.high - fit.slope) / (t * stats.linregress(x, y).stderr) < 2


@pytest.mark.slow
@pytest.mark.parametrize("levels", [4, 5, 7])
@pytest.mark.parametrize(("steps", "fading"), [(0, 1), (0.3, 1), (0, 0.7)])
def test_the_interval_covers_the_true_slope(levels, steps, fading):
    """`steps` is noise that a size's replicates share, and `fading` makes small sizes noisier."""
    random, hits = np.random.default_rng(levels), 0
    for _ in range(TRIALS):
        fit = fit_line(
            [
                (np.full(3, x), random.normal(random.normal(1.5 * x, steps), 0.2 * fading**x, 3))
                for x in range(levels)
            ]
        )
        hits += fit.low <= 1.5 <= fit.high
    assert LEAST_COVERAGE <= hits / TRIALS <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("levels", [4, 7])
def test_the_interval_covers_the_true_ratio(levels):
    random, x, hits = np.random.default_rng(levels), np.arange(float(levels)), 0
    for _ in range(TRIALS):
        shared, top, bottom = random.normal(0, 0.1, (3, levels))
        _, low, high = slope_ratio(x, 0.3 * x + shared + top, 0.6 * x + shared + bottom)
        hits += low <= 0.5 <= high
    assert LEAST_COVERAGE <= hits / TRIALS <= 0.99


def test_two_sizes_give_no_interval():
    fit = fit_line([(np.full(3, x), 2 * x + np.array([0, 0.1, 0.2])) for x in (1.0, 2.0)])
    assert fit.slope == pytest.approx(2) and math.isnan(fit.low) and math.isnan(fit.high)


def test_wilsons_interval():
    assert wilson(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)
