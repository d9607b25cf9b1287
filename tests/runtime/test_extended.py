"""Extended numbers against exact fractions."""

import math
from fractions import Fraction

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spincount.runtime.extended import as_float, exp_like, extended_exp, log_of, new_numbers

# Some lie where a mantissa leaves its range.
LOGS = st.floats(-3000, 3000) | st.integers(-9, 9).map(lambda k: k * 128 * math.log(2))


@numba.njit
def operate(given, log, out):
    a, b = given[0], given[1]
    out[0], out[1], out[2], out[3] = a * b, a + b, a - b, a * 1e-300
    out[4], out[5], out[6], out[7] = min(a, b), max(a, b), b / a, exp_like(out, log)
    return log_of(a), as_float(a), a < b, b > 0


def exactly(numbers):
    pairs = numbers.view(np.ndarray).tolist()
    return [Fraction(m) * Fraction(2**256) ** int(e) if m else 0 for m, e in pairs]


@pytest.mark.slow
@settings(max_examples=500)
@given(LOGS, LOGS | st.just(-math.inf))
def test_every_operation_rounds_once(first, second):
    numbers, out = extended_exp(np.array([first, second])), new_numbers(8, extended=True)
    log, narrow, is_less, is_positive = operate(numbers, first, out)
    (a, b), found = exactly(numbers), exactly(out)
    truths = [a * b, a + b, a - b, a * Fraction(1e-300), min(a, b), max(a, b), b / a]
    for value, truth in zip(found, truths, strict=False):
        assert abs(value - truth) <= abs(truth) / 2**53
    assert abs(found[7] / a - 1) < 2**-50 and (is_less, is_positive) == (a < b, b > 0)
    assert log == pytest.approx(first, rel=1e-15, abs=1e-15)
    assert abs(first) > 700 or narrow == pytest.approx(math.exp(first), rel=1e-12, abs=0)
