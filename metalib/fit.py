"""The result of a meta-analysis."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import chdtri

from metalib.checks import Array, Value, number, option
from metalib.display import Report, Reported
from metalib.inference import Interval, chi2_tail, in_standard_errors, interval, plain, upper_tail
from metalib.studies import Studies, require_single
from metalib.sums import cochran_q, in_blocks, scaling_c, standardise
from metalib.tau2 import estimate, require_two, solve_q


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Reported):
    r"""What `fixed_effect` and `random_effects` return. It prints as a short report.

    `mean` is $M = \sum W_i Y_i / \sum W_i$, `variance` is its variance, and `tau2` is $T^2$
    (zero for a fixed effect). `model` is `"fixed"` or `"random"`. All numbers are on the scale of
    analysis, so a ratio is a logarithm here, though the report shows it as a ratio.

    >>> fit = ml.random_effects(ml.datasets.load("reading"))
    >>> lower, upper = fit.ci
    >>> print(f"{fit.mean:.4f}, from {lower:.4f} to {upper:.4f}")
    0.3442, from 0.1350 to 0.5535
    """

    studies: Studies
    model: str
    method: str | None
    test: str
    level: float
    null: float
    tau2: Value
    mean: Value
    variance: Value

    @property
    def se(self) -> Value:
        r"""The standard error of the mean, $\sqrt{V_M}$."""
        return plain(np.sqrt(self.variance))

    @property
    def ci(self) -> Interval:
        r"""The confidence interval $M \pm z\,SE$, with $t_{k-1}$ for $z$ under HKSJ."""
        return interval(self.mean, self.se, self.level, self._test_df)

    @property
    def statistic(self) -> Value:
        """$(M - null)/SE$."""
        return in_standard_errors(self.mean - self.null, self.se)

    @property
    def p(self) -> Value:
        """The two-tailed p-value."""
        return 2 * upper_tail(abs(self.statistic), self._test_df)

    def p_one_tailed(self, direction: str) -> Value:
        """The p-value for a mean that is `"greater"` or `"less"` than the null value."""
        sign = 1 if option("direction", direction, ["greater", "less"]) == "greater" else -1
        return upper_tail(sign * self.statistic, self._test_df)

    @property
    def weights(self) -> Value:
        """$W_i = 1/(V_i + T^2)$."""
        return 1 / (self.studies.variance + _per_study(self.tau2))

    @property
    def relative_weights(self) -> Value:
        """Each study's share of the total weight. The shares sum to 1."""
        return self.weights / _per_study(self.weights.sum(-1))

    @cached_property
    def q(self) -> Value:
        r"""$Q = \sum W_i (Y_i - M)^2$, always with the fixed-effect weights and mean."""

        def formula(effect: Array, variance: Array) -> Value:
            effect, variance, _ = standardise(effect, variance)
            return cochran_q(effect, 1 / variance)

        return in_blocks(formula, self.studies)

    @property
    def df(self) -> int:
        """The degrees of freedom of Q, $k - 1$."""
        return self.studies.k - 1

    @property
    def q_p(self) -> Value:
        """The p-value of Q, for the hypothesis that all studies share one true effect."""
        return chi2_tail(self.q, self.df)

    @cached_property
    def c(self) -> Value:
        r"""$C = \sum W_i - \sum W_i^2 / \sum W_i$, with the fixed-effect weights."""
        return in_blocks(lambda _, v: scaling_c(v.min(0) / v) / v.min(0), self.studies)

    @property
    def i2(self) -> Value:
        """$I^2 = T^2/(T^2 + df/C)$, from 0 to 1; for a fixed effect, $(Q - df)/Q$."""
        if self.df == 0:
            return 0 * self.q
        excess = np.maximum(0, self.q - self.df) if self.model == "fixed" else self.tau2 * self.c
        return plain(excess / (excess + self.df))

    def prediction_interval(self, *, df: float | None = None) -> Interval:
        r"""Where a new study's true effect should lie: $M \pm t \sqrt{T^2 + V_M}$.

        `df` is $k - 1$ unless given. Older texts use $k - 2$, and `np.inf` gives $z$.
        """
        if self.model == "fixed":
            raise ValueError(
                "A fixed-effect fit has no prediction interval, because it assumes that every "
                "study has the same true effect. Use random_effects."
            )
        df = self.df if df is None else df
        if df != np.inf and number("df", df) <= 0:
            raise ValueError(f"df is {df}; a prediction interval needs a positive df=.")
        return interval(self.mean, np.sqrt(self.tau2 + self.variance), self.level, df)

    def tau2_interval(self) -> Interval:
        r"""The Q-profile interval: each $\tau^2$ whose weights give a plausible $\chi^2_{k-1}$."""
        require_two(self.studies)
        tail = (1 - self.level) / 2
        limits = [partial(solve_q, target=q) for q in chdtri(self.df, [tail, 1 - tail])]
        return Interval(*(in_blocks(partial(estimate, limit), self.studies) for limit in limits))

    @property
    def shrunken_effects(self) -> Value:
        r"""Each study's true effect, estimated as $M + T^2 W_i (Y_i - M)$."""
        mean = _per_study(self.mean)
        return mean + _per_study(self.tau2) * self.weights * (self.studies.effect - mean)

    def table(self) -> pd.DataFrame:
        """The hand calculation, a row a study. `.table().sum()` gives the totals."""
        require_single(self.studies, "A table")
        effect, weight = self.studies.effect, self.weights
        columns = {"effect": effect, "variance": self.studies.variance}
        if self.model == "random":
            columns["total_variance"] = self.studies.variance + self.tau2
        columns |= {"weight": weight, "weight*effect": weight * effect}
        if self.model == "fixed":
            columns |= {"weight*effect^2": weight * effect**2, "weight^2": weight**2}
        columns["percent_weight"] = 100 * self.relative_weights
        return pd.DataFrame(columns, index=list(self.studies.labels)).rename_axis(columns="study")

    @property
    def _test_df(self) -> float:
        return np.inf if self.test == "z" else self.df

    def _report(self) -> Report:
        from metalib.reporting import report  # The wording builds on Fit, not Fit on the wording.

        return report(self)


def _per_study(value: Value) -> Array:
    return np.asarray(value)[..., None]
