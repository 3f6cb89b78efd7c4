"""The posteriors against a brute-force sum over both μ and τ."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import metalib as ml

STUDIES = ml.datasets.load("reading")


def brute_force(studies, prior, low, high):
    """The joint posterior on a grid, straight from the model's definition."""
    edges = np.linspace(np.sqrt(low), np.sqrt(high), 1501) ** 2
    steps = 0.35 + 0.1 * np.sinh(np.linspace(-6, 6, 1201))
    tau, mu = (edges[1:] + edges[:-1])[:, None] / 2, (steps[1:] + steps[:-1]) / 2
    log = sum(
        stats.norm.logpdf(y, mu, np.sqrt(v + tau**2))
        for y, v in zip(studies.effect, studies.variance)
    )
    mass = np.exp(log - log.max()) * np.diff(prior.cdf(edges))[:, None] * np.diff(steps)
    return edges, steps, tau, mu, mass / mass.sum()


@pytest.mark.parametrize(
    ("prior", "low", "high"),
    [
        (stats.halfnorm(scale=0.5), 0, 4),
        (stats.halfnorm(scale=1e4), 0, 12),  # Much wider than the likelihood.
        (stats.halfnorm(scale=1e-5), 0, 1e-4),  # Much narrower.
        (stats.lognorm(1e-3, scale=2), 1.98, 2.02),  # Narrow, and far from where the data point.
        (stats.halfcauchy(scale=0.3), 0, 12),
        (stats.uniform(0.1, 0.3), 0.1, 0.4),
        (stats.gamma(0.3), 0, 8),  # Infinite at zero.
    ],
)
def test_against_brute_force(prior, low, high):
    edges, steps, tau, mu, mass = brute_force(STUDIES, prior, low, high)
    result = ml.bayes(STUDIES, prior)
    for p in [0.025, 0.5, 0.975]:
        assert np.interp(result.mu.quantile(p), steps[1:], mass.sum(0).cumsum()) == approx(
            p, abs=2e-4
        )
        new = result.new_study.quantile(p)
        spread = np.hypot(tau, np.diff(steps) / 12**0.5)
        assert (mass * stats.norm.cdf(new, mu, spread)).sum() == approx(p, abs=1.5e-3)
    assert result.tau.cdf(edges[1::50]) == approx(mass.sum(1).cumsum()[::50], abs=2e-4)


def test_a_likelihood_far_beyond_the_priors_tail():
    studies, prior = ml.Studies([-40, 0, 40], se=0.01), stats.halfnorm(scale=0.01)
    # The log density is about -1600/τ² - 5000τ², which peaks at τ⁴ = 0.32.
    assert ml.bayes(studies, prior).tau.median == approx(0.32**0.25, rel=1e-3)


def test_one_study_leaves_the_prior_as_it_was():
    prior = stats.halfnorm(scale=0.5)
    result = ml.bayes(ml.Studies([0.3], se=[0.1]), prior)
    assert result.tau.ci == approx(prior.interval(0.95), rel=1e-7)
    assert result.tau.pdf([0.1, 1]) == approx(prior.pdf([0.1, 1]), rel=1e-7)


def test_a_density_integrates_to_its_distribution():
    mu, x = ml.bayes(STUDIES, stats.halfnorm()).mu, np.linspace(0, 0.5, 2001)
    assert np.trapezoid(mu.pdf(x), x) == approx(mu.cdf(0.5) - mu.cdf(0), rel=1e-6)


def test_scipys_newer_kind_of_distribution():
    new, old = ml.bayes(STUDIES, stats.Uniform(a=0, b=1)), ml.bayes(STUDIES, stats.uniform(0, 1))
    assert new.mu.ci == approx(old.mu.ci)


@pytest.mark.parametrize("scale", [1e-30, 1e6])
def test_units(scale):
    moved = ml.Studies((STUDIES.effect + 50) * scale, se=STUDIES.se * scale)
    a, b = ml.bayes(STUDIES, stats.halfnorm()), ml.bayes(moved, stats.halfnorm(scale=scale))
    assert np.array([*b.mu.ci, *b.tau.ci]) / scale - [50, 50, 0, 0] == approx([*a.mu.ci, *a.tau.ci])
