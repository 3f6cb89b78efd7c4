"""Several effects from each study: the three-level model, with robust standard errors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from metalib.base import repeats
from metalib.base.checks import Array, Value, probability
from metalib.base.columns import Rows
from metalib.base.display import Report, Reported, on_scale, p_text, percent, some
from metalib.base.intervals import Interval, chi2_tail, in_standard_errors, interval, upper_tail
from metalib.base.measures import NO_EFFECT, describe
from metalib.core.cautions import sparseness
from metalib.core.studies import Studies, require_single
from metalib.methods.clusters import Clusters, checked_rho, clusters_of, shared_controls
from metalib.methods.sandwich import Sandwich, sandwich
from metalib.methods.terms import Design, design_for
from metalib.methods.three_levels import Nested, best_variances, cross_products

LARGEST_CLUSTER = 2000  # The robust correction needs a matrix of a cluster's size, squared.
BY_THE_RULE = "and use random_effects with tau2='REML' and test='hksj-mod'. Heed its cautions."
FEW_DF = 4


class JointTest(NamedTuple):
    """A test that all of a moderator's coefficients are zero: `f` on `df1` and `df2`, and `p`."""

    f: float
    df1: int
    df2: float
    p: float


@dataclass(frozen=True, repr=False, eq=False)
class Multilevel(Reported):
    """What `multilevel` returns.

    `coef`, `se`, `df`, `p` and `ci` follow `terms`, intercept first, and `model_se` has the model's
    own standard errors. `tau2` is the variance between clusters, and `omega2` that within them.
    `joint_tests` maps each moderator's name to the test of all its coefficients.
    """

    studies: Studies
    clusters: Clusters
    rho: float
    robust: bool
    level: float
    terms: tuple[str, ...]
    coef: Array
    se: Array
    model_se: Array
    df: Array
    tau2: float
    omega2: float
    joint_tests: Mapping[str, JointTest]
    notes: Sequence[str]

    @property
    def ci(self) -> Interval:
        """The coefficients' confidence limits."""
        limits = [interval(b, se, self.level, df) for b, se, df in zip(self.coef, self.se, self.df)]
        return Interval(*np.transpose(limits))

    @property
    def p(self) -> Array:
        """Each coefficient's two-tailed p-value."""
        statistics = abs(in_standard_errors(self.coef, self.se))
        return np.array([2 * upper_tail(t, df) for t, df in zip(statistics, self.df)])

    @property
    def relative_weights(self) -> Array:
        """Each row's share in the overall average. A high `rho` can make some negative."""
        codes, se = self.clusters.codes, self.studies.se
        weight = 1 / ((1 - self.rho) * se**2 + self.omega2)
        shared = np.bincount(codes, weight * se) / (
            1 + self.rho * np.bincount(codes, weight * se**2)
        )
        weight *= 1 - self.rho * se * shared[codes]
        weight /= 1 + self.tau2 * np.bincount(codes, weight)[codes]
        return np.asarray(weight / weight.sum())

    def prediction_interval(self) -> Interval:
        r"""Where a new cluster's true effect should lie: $b_0 \pm t \sqrt{T^2 + \omega^2 + SE^2}$.

        With moderators, that is for a row whose terms are all zero.
        """
        spread = np.sqrt(self.tau2 + self.omega2 + self.se[0] ** 2)
        return interval(self.coef[0], spread, self.level, self.df[0])

    @property
    def cautions(self) -> tuple[str, ...]:
        """The reasons to doubt this fit, as its report prints them."""
        studies, codes = self.studies, self.clusters.codes
        doubts = list(sparseness(studies, abs(self.relative_weights)))
        rows = Rows(studies.labels, studies.inputs, studies.moderators)
        related = [*repeats.same_label(rows), *repeats.same_control(rows)]
        if split := [studies.labels[x[0]] for x in related if len(set(codes[x])) > 1]:
            doubts.append(
                f"Rows that seem to come from one study ({some(split)}) are in different clusters, "
                "and so are treated as independent. Name a cluster= that holds them together."
            )
        doubts += shared_controls(studies, codes, self.rho)
        tests = {name: test.df2 for name, test in self.joint_tests.items() if test.df1 > 1}
        if few := [x for x, df in (dict(zip(self.terms, self.df)) | tests).items() if df < FEW_DF]:
            doubts.append(
                f"Too few clusters carry the evidence on {some(few)}: with fewer than {FEW_DF} "
                "degrees of freedom, robust intervals and p-values are not to be trusted. "
                + (
                    "Merge any rare categories, or report the estimate as exploratory."
                    if self.joint_tests
                    else f"Average the clusters with aggregate(), {BY_THE_RULE}"
                )
            )
        if not self.joint_tests:
            doubts += self._about_the_mean()
        if not self.robust:
            doubts.append(
                "These standard errors trust the model, ρ included, and treat its variances as "
                "known. With few clusters they give too narrow an interval. Use robust=True."
            )
        return tuple(doubts)

    def _about_the_mean(self) -> Iterator[str]:
        remedy = f"For comparison, average the clusters with aggregate(), {BY_THE_RULE}"
        if self.se[0] < self.model_se[0] / 2:
            yield (
                "The clusters agree more closely than the model expects, so the robust standard "
                f"error is under half the model's own, and may be far too small. {remedy}"
            )
        codes = self.clusters.codes
        means = np.bincount(codes, self.studies.effect) / np.bincount(codes)
        tilt = self.coef[0] - self.relative_weights @ means[codes]
        if self.rho and abs(tilt) > self.model_se[0] / 2:
            yield (
                "Within clusters, the precise rows get most of the weight and differ from the "
                f"rest. If variances grow with effects, that is a bias. {remedy}"
            )

    def table(self) -> pd.DataFrame:
        """A row a coefficient."""
        columns = {
            "coef": self.coef,
            "se": self.se,
            "df": self.df,
            **self.ci._asdict(),
            "p": self.p,
        }
        return pd.DataFrame(columns, index=list(self.terms)).rename_axis(columns="term")

    def _report(self) -> Report:
        measure, level = describe(self.studies.measure), percent(self.level)
        size = f"{self.studies.k} rows in {len(self.clusters.names)} clusters"
        spread = [
            ("Between clusters", f"T² = {self.tau2:.4g}"),
            ("Within clusters", f"ω² = {self.omega2:.4g}"),
        ]
        if len(self.clusters.names) == self.studies.k:
            spread = [("Between and within", f"T² + ω² = {self.tau2:.4g}")]
        errors = "robust (CR2)" if self.robust else "the model's own"
        note = f"Clusters are by {self.clusters.source}, with ρ = {self.rho:g}. "
        note += f"Standard errors are {errors}, and limits are {level}."
        notes = [note, *self.notes, *self.cautions]
        if measure.scale:
            which = "coefficients" if self.joint_tests else "standard error"
            notes.insert(1, f"The {which} and the variances are on the {measure.scale} scale.")
        if self.joint_tests:
            tests = [
                (f"All of {x!r}", _text(test))
                for x, test in self.joint_tests.items()
                if test.df1 > 1
            ]
            return Report(f"Three-level model, {size}", tests + spread, notes, self.table())
        mean, lower, upper = on_scale(measure, self.coef[0], *np.ravel(self.ci))
        df = f" on {self.df[0]:.1f} df (the model's own is {self.model_se[0]:.4g})" * self.robust
        lines = [
            (f"Average {measure.name}", mean),
            (f"{level} confidence interval", f"{lower} to {upper}"),
            ("Standard error", f"{self.se[0]:.4g}{df}"),
            *[(f"Test against {measure.back(0):g}", p_text(self.p[0]))]
            * measure.has_null(NO_EFFECT),
            *spread,
            (
                f"{level} prediction interval",
                " to ".join(on_scale(measure, *self.prediction_interval())),
            ),
        ]
        return Report(f"Three-level model, {size}", lines, notes)


def _text(test: JointTest) -> str:
    if np.isnan(test.p):
        return "too few clusters for a test"
    return f"F({test.df1}, {test.df2:.1f}) = {test.f:.2f}, {p_text(test.p)}"


def multilevel(
    studies: Studies,
    names: str | Sequence[str] = (),
    *,
    rho: float,
    cluster: str | None = None,
    robust: bool = True,
    level: float = 0.95,
    categorical: str | Sequence[str] = (),
) -> Multilevel:
    r"""Fit $Y_{ij} = \beta_0 + \beta_1 x_{ij} + \dots + u_j + w_{ij} + \varepsilon_{ij}$ by REML.

    Cluster $j$ departs from the mean by $u_j$, with variance $\tau^2$, and its row $i$ by a further
    $w_{ij}$, with variance $\omega^2$. `rho` is the correlation of sampling errors within a
    cluster: 0 for separate samples, and otherwise an assumption to vary. `cluster` names a
    moderator, and defaults to the label with the year. `names` and `categorical` are as in
    `meta_regression`.

    With `robust`, the standard errors are CR2 and the degrees of freedom Satterthwaite's, so that
    they hold even if `rho` is wrong, though they mend no bias. The joint tests are then HTZ.
    Without it, the tests are z and χ².

    >>> fit = ml.multilevel(ml.datasets.load("recidivism"), rho=0.6)
    >>> print(f"{fit.coef[0]:.4f} {fit.se[0]:.4f} {fit.df[0]:.2f}")
    0.3678 0.0970 14.53
    """
    require_single(studies, "The three-level model")
    rho, level = checked_rho(rho, False), probability("level", level)
    clusters = clusters_of(studies, cluster)
    design = Design(("intercept",), np.ones((studies.k, 1)), np.eye(1), {}, [], {})
    if len(names) or len(categorical):
        design = design_for(studies, names, categorical, spare=True)
    unit, origin = np.sqrt(studies.variance.min()), studies.effect[studies.variance.argmin()]
    order = np.argsort(clusters.codes, stable=True)
    columns = np.column_stack([design.columns, (studies.effect - origin) / unit])[order]
    data = Nested(columns, studies.variance[order] / unit**2, np.bincount(clusters.codes), rho)
    _check_clusters(data, clusters)

    omega2, tau2 = best_variances(data)
    products = cross_products(data, np.array([omega2]), np.array([tau2]))[0][0, 0]
    root = np.linalg.inv(np.linalg.cholesky(products[:-1, :-1])).T
    scaled = root @ root.T @ products[:-1, -1]
    contrasts = design.to_original * unit
    coef = contrasts @ scaled + origin * (np.arange(len(scaled)) == 0)
    se = model_se = np.linalg.norm(contrasts @ root, axis=1)
    df, parts = np.full(len(coef), np.inf), None
    if robust:
        parts = sandwich(data, omega2, tau2, scaled, root)
        se = np.sqrt(parts.covariance(contrasts).diagonal())
        df = np.array([parts.df(row[None]) for row in contrasts])
        for term in np.flatnonzero((df == 0) | (se < 1e-8 * model_se))[:1]:
            raise ValueError(
                f"{design.terms[term]!r} has no robust standard error: it rests on one cluster, or "
                "the clusters agree exactly. Merge categories, or say robust=False."
            )
    tests = {x: _joint(contrasts[i], coef[i], root, parts) for x, i in design.places.items()}
    notes = [
        *(f"The baseline of {n!r} is {x!r}." for n, x in design.baselines.items()),
        *design.notes,
    ]
    if data.sizes.max() == 1:
        notes.append(
            "Every cluster has one row, so the two variances cannot be told apart. "
            "tau2 holds their sum."
        )
    variances = tau2 * unit**2, omega2 * unit**2
    return Multilevel(
        studies, clusters, rho, bool(robust), level, design.terms, coef, se, model_se, df,
        *variances, tests, notes,
    )  # fmt: skip


def _check_clusters(data: Nested, clusters: Clusters) -> None:
    if len(data.sizes) == 1:
        raise ValueError(
            f"All the rows are in one cluster ({clusters.names[0]!r}, by {clusters.source}), and "
            "the model needs at least two. Name another cluster=, or average them with aggregate."
        )
    if (largest := data.sizes.max()) > LARGEST_CLUSTER:
        raise ValueError(
            f"The cluster {clusters.names[data.sizes.argmax()]!r} has {largest:,} rows, and the "
            f"limit is {LARGEST_CLUSTER:,}. Is {clusters.source} the right cluster=?"
        )
    design = data.columns[:, :-1]
    within = design - design[data.starts].repeat(data.sizes, axis=0)
    if design.shape[1] - np.linalg.matrix_rank(within, tol=1e-8) >= len(data.sizes):
        raise ValueError(
            f"The moderators tell all {len(data.sizes)} clusters apart, which leaves nothing from "
            "which to estimate τ². Drop a moderator, or merge categories."
        )


def _joint(contrasts: Array, coef: Array, root: Array, parts: Sandwich | None) -> JointTest:
    size, spread = len(coef), contrasts @ root
    covariance: Value = spread @ spread.T if parts is None else parts.covariance(contrasts)
    df = np.inf if parts is None else parts.df(contrasts) - size + 1
    if df <= 0 or np.linalg.matrix_rank(covariance) < size:
        return JointTest(np.nan, size, max(0, df), np.nan)
    wald = float(coef @ np.linalg.solve(covariance, coef))
    if parts is None:
        return JointTest(wald / size, size, df, chi2_tail(wald, size))
    f = wald / size * df / (df + size - 1)
    return JointTest(f, size, df, float(fdtrc(size, df, f)))
