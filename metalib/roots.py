"""Bracketed root finding for many replicates at once.

SciPy's elementwise solver costs more to set up than a whole fit of ten studies, hence this one.
"""

from collections.abc import Callable

import numpy as np

from metalib.checks import Array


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
