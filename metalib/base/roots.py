"""Searching for a value of τ², in many replicates at once.

SciPy's elementwise solver costs more to set up than a whole fit of ten studies, hence this one.
"""

from collections.abc import Callable

import numpy as np

from metalib.base.checks import Array, Value

GRID_STEP = 0.4  # The widest gap, in log(τ² + the smallest variance), between looks at the slope.


def crossing(
    function: Callable[[Array], Array], low: Array, high: Array, at_low: Array, at_high: Array
) -> Array:
    """Where `function` is zero, given that it is positive at `low` and not at `high`.

    This is false position with Anderson and Björck's correction. The argument is a logarithm,
    so the tolerance is relative to the quantity itself.
    """
    old, new, at_old, at_new = low, high, at_low, at_high
    for step in range(200):
        guess = new - at_new * (new - old) / (at_new - at_old)
        done = (abs(new - old) < 1e-12) | (at_new == 0)
        if step > 1:
            done |= (abs(guess - new) < 1e-12) & (abs(at_new) < 1e-9)
        if done.all():
            break
        if step >= 12:  # Halving is slow but sure: it bounds the worst case.
            guess = np.where(done, guess, (old + new) / 2)
        at_guess = function(guess)
        same_side = (at_guess > 0) == (at_new > 0)
        shrink = 1 - at_guess / np.where(at_new == 0, 1, at_new)
        old = np.where(same_side, old, new)
        at_old = np.where(same_side, at_old * np.where(shrink > 0, shrink, 0.5), at_new)
        at_old = np.where(at_old == at_guess, 1, at_old)  # Both zero: avoid 0/0 above.
        new, at_new = guess, at_guess
    return guess


def falls_to(
    target: float, function: Callable[..., Array], ceiling: Array, effect: Array, variance: Array
) -> Array:
    """The τ² below `ceiling` at which `function(tau2, effect, variance)` has fallen to `target`.

    It is zero where the function starts no higher than that.
    """
    tau2 = np.zeros_like(ceiling)
    above = function(0, effect, variance) > target
    effect, variance = effect.compress(above, axis=1), variance.compress(above, axis=1)
    unit = variance.min(0)

    def excess(x: Array) -> Value:
        return np.log(function(unit * np.expm1(x), effect, variance) / target)

    high = np.log1p(ceiling[above] / unit)
    low = np.zeros_like(high)
    tau2[above] = unit * np.expm1(crossing(excess, low, high, excess(low), excess(high)))
    return np.maximum(0, tau2)


def highest_peak(
    height: Callable[..., Array],
    pulls: Callable[..., Value],
    ceiling: Array,
    unit: Array,
    *data: Array,
) -> Array:
    """The τ² between 0 and `ceiling` at which `height(tau2, *data)` is greatest.

    The height rises where the first of its `pulls` exceeds the second. It can have several peaks,
    so no climb from one starting point is safe. We look at the slope along a grid, refine each
    place where it turns downward, and keep the best of those and zero. `unit` is the smallest
    variance, which sets the scale of the grid.
    """

    def slope(tau2: Array, *data: Array) -> Value:
        up, down = pulls(tau2, *data)
        return (up - down) / (up + down)  # Within ±1, and nearly straight near a peak.

    span = np.log1p(ceiling / unit)
    grid = np.linspace(0, 1, int(span.max() / GRID_STEP) + 3)[:, None] * span
    looks = unit * np.expm1(grid)
    if len(ceiling) == 1 and all(array.size < 1000 for array in data):
        slopes = slope(looks[:, 0], *data)[:, None]  # For one small review, calls are the cost.
    else:
        slopes = np.array([slope(tau2, *data) for tau2 in looks])
    point, replicate = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    best = np.zeros_like(ceiling)
    if replicate.size == 0:
        return best

    left, right = (point, replicate), (point + 1, replicate)
    unit, *chosen = (array.take(replicate, axis=-1) for array in (unit, *data))
    brackets = grid[left], grid[right], slopes[left], slopes[right]
    peaks = unit * np.expm1(crossing(lambda x: slope(unit * np.expm1(x), *chosen), *brackets))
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
