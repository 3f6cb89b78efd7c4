"""The weighted sums that every model is made of.

Here and in the estimators, studies run down axis 0 and the replicates of a batch along axis 1.
So `.sum(0)` is the book's Σ, and one τ² for each replicate adds straight on to the variances.
"""

from collections.abc import Callable

import numpy as np

from metalib.checks import Array, Value
from metalib.studies import Studies

BLOCK_SIZE = (
    120_000  # Effects at a time: few enough that a formula's arrays stay in the CPU's cache.
)


def sum_of_products(*factors: Array) -> Value:
    """Σab or Σabc. This is `(a * b).sum(0)`, twice as fast because it stores no products."""
    return np.einsum(",".join(["i..."] * len(factors)) + "->...", *factors)


def weighted_mean(effect: Array, weight: Array, total: Value = None) -> Value:
    """M = ΣWY / ΣW. Here and below, a caller that already has ΣW can pass it as `total`."""
    return sum_of_products(weight, effect) / (weight.sum(0) if total is None else total)


def cochran_q(effect: Array, weight: Array, total: Value = None) -> Value:
    """Q = ΣW(Y − M)², summed about the mean so that large effects lose no digits."""
    residual = effect - weighted_mean(effect, weight, total)
    return sum_of_products(weight, residual, residual)


def scaling_c(weight: Array, total: Value = None) -> Value:
    """C = ΣW − ΣW² / ΣW."""
    total = weight.sum(0) if total is None else total
    c = total - sum_of_products(weight, weight) / total
    if (c < 1e-4 * total).any():
        # One study has nearly all the weight, and the subtraction cancels. This form has none.
        return 2 * (weight[1:] * weight[:-1].cumsum(0)).sum(0) / total
    return c


def in_blocks(formula: Callable[..., Value], studies: Studies, *extra: Value) -> Value:
    """Apply `formula(effect, variance, *extra)` to a block of replicates at a time.

    Each of `extra` holds a value for each replicate. The result is plain floats for one
    meta-analysis, and arrays with a value for each replicate for a batch.
    """
    effect, variance = studies.effect.T, studies.variance.T
    if not studies.is_batch:
        result = formula(effect[:, None], variance[:, None], *map(np.atleast_1d, extra))
        return np.asarray(result)[..., 0].tolist()
    step = max(64, BLOCK_SIZE // studies.k)
    results: Array = np.empty(0)
    for start in range(0, effect.shape[1], step):
        block = slice(start, start + step)
        result = formula(effect[:, block], variance[:, block], *(x[block] for x in extra))
        parts = result if isinstance(result, tuple) else (result,)
        if start == 0:
            results = np.empty((len(parts), effect.shape[1]))
        for row, part in enumerate(parts):
            results[row, block] = part
    return results if len(results) > 1 else results[0]


def standardise(effect: Array, variance: Array) -> tuple[Array, Array, Array]:
    """Effects and variances in standard units, and the variance that counts as 1 in them.

    The smallest variance becomes 1, whatever the units of the data. Effects are measured from
    the first study, so identical ones become exact zeros; or from the most precise study where
    that dominates, so that its residual is not lost in rounding.
    """
    unit = variance.min(0)
    origin = effect[0]
    if (variance[0] > 1e4 * unit).any():
        origin = np.where(variance == unit, effect, -np.inf).max(0)
    scale = 1 / unit
    return (effect - origin) * np.sqrt(scale), variance * scale, unit
