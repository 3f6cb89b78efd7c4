"""ML and REML find the highest peak, by comparison with brute force."""

import numpy as np
import pytest

import metalib as ml
from benchmarks.hard_inputs import hard_inputs, height, shortfall


@pytest.mark.parametrize("method", ["ML", "REML"])
@pytest.mark.parametrize(("k", "decades"), [(2, 6), (3, 3), (3, 6), (4, 12), (6, 6), (10, 20)])
def test_no_maximum_is_missed(method, k, decades):
    effect, variance = hard_inputs(k, 1000, seed=k, decades=decades)
    tau2 = ml.random_effects(ml.Studies(effect, variance=variance), tau2=method).tau2
    assert tau2.min() >= 0
    assert shortfall(tau2, effect, variance, method == "REML").max() < 1e-8


@pytest.mark.parametrize("method", ["ML", "REML"])
@pytest.mark.parametrize("decades", [6, 20])
def test_single_fits_find_the_same_peaks_as_a_batch(method, decades):
    effect, variance = hard_inputs(4, 300, seed=1, decades=decades)
    tau2 = [
        ml.random_effects(ml.Studies(y, variance=v), tau2=method).tau2
        for y, v in zip(effect, variance)
    ]
    assert shortfall(np.array(tau2), effect, variance, method == "REML").max() < 1e-8


def test_the_hard_inputs_do_have_two_peaks():
    effect, variance = hard_inputs(4, 300, seed=1)
    grid = np.geomspace(1e-9, 100, 200)[:, None] * np.ones(300)
    rising = np.diff([height(x, effect, variance, False) for x in grid], axis=0) > 0
    assert (~rising[:-1] & rising[1:]).any(0).sum() > 30


def test_meta_regression_finds_the_highest_peak():
    design, grid = np.c_[np.ones(5), [1.0, 4, 2, 8, 5]], np.r_[0, np.geomspace(1e-7, 500, 500)]

    def restricted(tau2, y, v):
        w = 1 / (v + tau2)
        information = design.T * w @ design
        residual = y - design @ np.linalg.solve(information, design.T @ (w * y))
        return np.log(w).sum() - np.linalg.slogdet(information)[1] - w @ residual**2

    for y, v in zip(*hard_inputs(5, 80, seed=2, decades=5)):
        studies = ml.Studies(y, variance=v, moderators={"x": design[:, 1]})
        ours = ml.meta_regression(studies, ["x"], tau2="REML").tau2
        assert restricted(ours, y, v) > max(restricted(x, y, v) for x in grid) - 1e-7
