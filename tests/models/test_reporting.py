"""A rounded interval says what the full one says."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import logit

import metalib as ml

SIZES = st.builds(lambda x, sign: sign * 10.0**x, st.floats(-6, 1.3), st.sampled_from([-1, 1]))


@given(st.lists(SIZES, min_size=2, max_size=2).map(sorted), st.sampled_from(["MD", "OR", "z"]))
def test_each_limit_keeps_its_side_of_no_effect(limits, measure):
    shown = np.array(ml.format_interval(limits, measure).split(" to "), dtype=float)
    assert list(np.sign(shown - (measure == "OR"))) == list(np.sign(limits))
    assert measure != "OR" or shown[0] > 0


@given(SIZES, st.floats(1e-3, 10), st.integers(-15, 9))
def test_each_limit_is_right_to_a_twentieth_of_the_width_in_any_units(lower, width, power):
    limits = np.array([lower, lower + width]) * 10.0**power
    shown = np.array(ml.format_interval(limits).split(" to "), dtype=float)
    assert np.abs(shown - limits).max() <= np.ptp(limits) / 19.99


@pytest.mark.parametrize(
    ("measure", "estimate", "limits", "text"),
    [
        ("RR", 0.74, [0.55, 0.97], "0.74 (95% CI 0.55 to 0.97)"),
        ("RR", 1.3, [1.0004, 1.69], "1.3000 (95% CI 1.0004 to 1.6900)"),
        ("OR", 1, [0.0012, 833.3], "1.00 (95% CI 0.00120 to 833)"),
        ("OR", 60, [1.002, 3593], "60.0 (95% CI 1.002 to 3.59e+03)"),
        ("proportion", 0.000118, [0.0000019, 0.0072], "0.00012 (95% CI 0.00000 to 0.00720)"),
        ("proportion", 0.98, [0.85, 0.9998], "0.9800 (95% CI 0.8500 to 0.9998)"),
        ("proportion", 0.9991, [0.9, 0.99999], "0.99910 (95% CI 0.90000 to 0.99999)"),
    ],
)
def test_ratios_and_proportions(measure, estimate, limits, text):
    forth = logit if measure == "proportion" else np.log
    assert ml.format_interval(forth(limits), measure, estimate=forth(estimate)) == text


@given(st.lists(st.floats(-12, 12), min_size=3, max_size=3).map(sorted))
def test_a_proportion_and_its_complement_get_the_same_decimals(logits):
    low, mean, high = logits
    one = ml.format_interval([low, high], "proportion", estimate=mean)
    other = ml.format_interval([-high, -low], "proportion", estimate=-mean)
    assume(high - low > 1e-3)  # Nearer than that, rounding error decides.
    assert len(one) == len(other)


def test_another_interval_can_set_the_decimals():
    assert ml.format_interval([0.2113, 0.2461]) == "0.211 to 0.246"
    assert ml.format_interval([0.2113, 0.2461], like=[0.1, 0.4]) == "0.21 to 0.25"
    assert ml.format_interval([0.498, 0.502], like=[0.1, 0.9]) == "0.498 to 0.502"


def test_rounding_error_adds_no_decimals():
    assert ml.format_interval([0.1 + 0.2 - 0.3, 0.7 / 3]) == "0.00 to 0.23"
    assert ml.format_interval([0.3, 0.1 + 0.2]) == "0.30 to 0.30"


def test_the_level_is_named_and_a_limit_may_be_infinite():
    assert ml.format_interval([1, np.inf], estimate=2, level=0.9) == "2.00 (90% CI 1.00 to inf)"
    assert ml.format_interval([-900, 900], "OR") == "0.00 to inf"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": [0.2, 0.1, 0.3]}, "limits must be a lower limit and then an upper"),
        ({"limits": [0.3, 0.1]}, "limits must be a lower limit and then an upper"),
        ({"like": 0.1}, "like must be"),
        ({"measure": "odds"}, "measure"),
        ({"level": 95}, "level"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ml.format_interval(**{"limits": [0, 1], **options})
