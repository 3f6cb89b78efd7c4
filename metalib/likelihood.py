"""The likelihood of τ², and its highest peak."""

from collections.abc import Callable

import numpy as np

from metalib.checks import Array, Value
from metalib.roots import crossing
from metalib.sums import cochran_q, scaling_c, sum_of_products, weighted_mean

GRID_STEP = 0.4  # The widest gap, in log(τ² + the smallest variance), between looks at the slope.


def log_likelihood(tau2: Value, effect: Array, variance: Array, restricted: bool) -> Value:
    """−½[Σ log(V + τ²) + ΣW(Y − M)²], less ½ log ΣW for the restricted likelihood."""
    weight = 1 / (variance + tau2)
    value = np.log(weight).sum(0) - cochran_q(effect, weight)
    return (value - np.log(weight.sum(0)) if restricted else value) / 2


def slope(tau2: Value, effect: Array, variance: Array, restricted: bool) -> Value:
    """The slope of the log likelihood, ½[ΣW²(Y − M)² − ΣW], rescaled to lie within ±1.

    The restricted likelihood has C in place of ΣW.
    """
    weight = 1 / (variance + tau2)
    total = weight.sum(0)
    residual = effect - weighted_mean(effect, weight, total)
    residual *= weight
    observed = sum_of_products(residual, residual)
    expected = scaling_c(weight, total) if restricted else total
    return (observed - expected) / (observed + expected)


def highest_peak(
    slope: Callable[..., Array], height: Callable[..., Array], ceiling: Array, *data: Array
) -> Array:
    """The τ² between 0 and `ceiling` at which `height(tau2, *data)` is greatest.

    The likelihood can have several peaks, so no climb from one starting point is safe. We look
    at the slope along a grid, refine each place where it turns downward, and keep the best of
    those and zero. The units are those of `standardise`, where the smallest variance is 1.
    """
    span = np.log1p(ceiling)
    grid = np.linspace(0, 1, int(span.max() / GRID_STEP) + 3)[:, None] * span
    slopes = np.array([slope(tau2, *data) for tau2 in np.expm1(grid)])
    point, replicate = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    best = np.zeros_like(ceiling)
    if replicate.size == 0:
        return best

    left, right = (point, replicate), (point + 1, replicate)
    chosen = [array.take(replicate, axis=-1) for array in data]
    brackets = grid[left], grid[right], slopes[left], slopes[right]
    peaks = np.expm1(crossing(lambda x: slope(np.expm1(x), *chosen), *brackets))
    best[replicate] = peaks

    # Zero is a peak too where the slope starts downward. Only rivals need their heights compared.
    rivals = np.bincount(replicate, minlength=len(best)) + (slopes[0] <= 0) > 1
    if (contested := rivals[replicate]).any():
        replicate, peaks = replicate[contested], peaks[contested]
        chosen = [array[..., contested] for array in chosen]
        gain = height(peaks, *chosen) - height(0 * peaks, *chosen)
        top = np.zeros_like(best)
        np.maximum.at(top, replicate, gain)
        wins = gain == top[replicate]
        best[replicate] = 0
        best[replicate[wins]] = peaks[wins]
    return np.maximum(0, best)


def maximum_likelihood(effect: Array, variance: Array, restricted: bool = False) -> Array:
    """The τ² that makes the effects most probable."""
    ceiling = 2 * (np.ptp(effect, axis=0) ** 2 + variance.max(0))  # The slope is negative beyond.
    return highest_peak(
        lambda tau2, y, v: slope(tau2, y, v, restricted),
        lambda tau2, y, v: log_likelihood(tau2, y, v, restricted),
        ceiling,
        effect,
        variance,
    )
