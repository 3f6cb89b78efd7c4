"""The two models. They share one calculation, and differ only in τ²."""

import warnings

import numpy as np

from metalib.checks import Array, Value, number, option, probability
from metalib.fit import Fit
from metalib.studies import Studies, require_studies
from metalib.sums import cochran_q, in_blocks, standardise, weighted_mean
from metalib.tau2 import ESTIMATORS, dersimonian_laird, estimate, require_two

TESTS = ("z", "hksj", "hksj-mod")


def fixed_effect(studies: Studies, *, level: float = 0.95, null: float = 0) -> Fit:
    r"""Estimate one effect common to all the studies, with weights $W_i = 1/V_i$.

    The estimate is $M = \sum W_i Y_i / \sum W_i$, and its variance is $1/\sum W_i$. `null` is
    the value to test against, on the scale of analysis.

    >>> fit = ml.fixed_effect(ml.datasets.load("reading"))
    >>> print(f"{fit.mean:.4f} {fit.se:.4f}")
    0.3968 0.0624
    """
    return _fit(studies, "fixed", 0, "z", level, null)


def random_effects(
    studies: Studies,
    *,
    tau2: str | float = "DL",
    test: str = "z",
    level: float = 0.95,
    null: float = 0,
) -> Fit:
    r"""Estimate the average of true effects that vary, with weights $W_i^* = 1/(V_i + T^2)$.

    `tau2` is `"DL"`, `"HE"`, `"HS"`, `"SJ"`, `"PM"`, `"ML"`, `"REML"` or a number to plug in.
    With `test="z"` the variance of the mean is $1/\sum W_i^*$. `"hksj"` multiplies that by
    $q = \sum W_i^* (Y_i - M^*)^2/(k - 1)$ and uses $t_{k-1}$; `"hksj-mod"` keeps $q$ at 1 or more.
    The defaults are the classical hand calculation. For new work, choose REML and HKSJ.

    >>> fit = ml.random_effects(ml.datasets.load("bcg"), tau2="REML")
    >>> print(f"{fit.mean:.4f} {fit.se:.4f} {fit.tau2:.4f}")
    -0.7145 0.1798 0.3132
    """
    return _fit(studies, "random", tau2, option("test", test, TESTS), level, null)


def _fit(
    studies: Studies, model: str, choice: str | float, test: str, level: float, null: float
) -> Fit:
    require_studies(studies)
    level, null = probability("level", level), number("null", null)
    method = option("tau2", choice, ESTIMATORS) if isinstance(choice, str) else None
    if method:
        require_two(studies)
    given = 0.0 if method else number("tau2", choice, minimum=0)

    # Standardising would double DL's cost, and ordinary variances do not need it.
    smallest, largest = studies.variance_range
    direct = method == "DL" and smallest > 1e-8 and largest < 1e8

    def pool(effect: Array, variance: Array) -> tuple[Array, Array, Array]:
        if direct:
            tau2 = dersimonian_laird(effect, variance)
        elif method:
            tau2 = estimate(ESTIMATORS[method][1], effect, variance)
        else:
            tau2 = np.full(effect.shape[1], given)
        weight = 1 / (variance + tau2)
        total = weight.sum(0)
        mean = weighted_mean(effect, weight, total)
        if (effect[0] == effect[-1]).any():  # Rounding must not move the mean of identical effects.
            mean = mean.clip(effect.min(0), effect.max(0))
        return tau2, mean, 1 / total

    tau2, mean, variance = in_blocks(pool, studies)
    if test != "z":
        variance = variance * _hksj_factor(studies, tau2, test)
    return Fit(studies, model, method, test, level, null, tau2, mean, variance)


def _hksj_factor(studies: Studies, tau2: Value, test: str) -> Value:
    if studies.k < 2:
        raise ValueError(f"HKSJ needs at least two studies, and {studies.labels[0]!r} is alone.")

    def scatter(effect: Array, variance: Array, tau2: Array) -> Value:
        effect, total_variance, _ = standardise(effect, variance + tau2)
        q = cochran_q(effect, 1 / total_variance) / (studies.k - 1)
        return np.maximum(1, q) if test == "hksj-mod" else q

    factor = in_blocks(scatter, studies, tau2)
    if np.any(factor == 0):
        problem = "The effects are identical, so the HKSJ interval has zero width."
        warnings.warn(f"{problem} Use test='hksj-mod'.", stacklevel=4)
    return factor
