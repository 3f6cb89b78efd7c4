"""`multilevel` and `aggregate`, against R and against matrices written out in full."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import minimize

import metalib as ml
from metalib.core.studies import revised

R = json.loads((Path(__file__).parents[1] / "data" / "dependent_and_rare.json").read_text("utf-8"))
RECIDIVISM = ml.datasets.load("recidivism")


def described(model):
    name, cluster, rho, *names = model.split()
    return ml.datasets.load(name), names, {"cluster": cluster, "rho": float(rho)}


@pytest.mark.parametrize("model", R["multilevel"])
def test_against_metafor_and_clubsandwich(model):
    (studies, names, how), right = described(model), R["multilevel"][model]
    fit = ml.multilevel(studies, names, **how)
    for name in ("coef", "se", "model_se", "df", "p"):
        assert getattr(fit, name) == approx(right[name], rel=1e-4, abs=1e-7), name
    assert [fit.tau2, fit.omega2] == approx(right["variances"], rel=1e-4, abs=1e-7)
    assert list(fit.joint_tests.values()) == [approx(x, rel=1e-4) for x in right["joint"]]
    assert ml.multilevel(studies, names, robust=False, **how).p == approx(
        right["model_p"], rel=1e-3
    )
    if not names:
        assert fit.relative_weights == approx(right["weights"], abs=1e-6)


@pytest.mark.parametrize("model", R["aggregate"])
def test_averages_against_metafor(model):
    studies, _, how = described(model)
    once = ml.aggregate(studies, **how)
    assert once.effect == approx(R["aggregate"][model]["effect"])
    assert once.variance == approx(R["aggregate"][model]["variance"])


def dense_height(y, v, codes, x, rho, tau2, omega2):
    same = codes[:, None] == codes
    full = same * (tau2 + rho * np.sqrt(np.outer(v, v))) + np.diag((1 - rho) * v + omega2)
    inverse = np.linalg.inv(full)
    rest = y - x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
    logs = np.linalg.slogdet(full)[1] + np.linalg.slogdet(x.T @ inverse @ x)[1]
    return -(logs + rest @ inverse @ rest) / 2


@pytest.mark.parametrize("seed", range(60))
def test_no_search_by_brute_force_finds_a_higher_likelihood(seed):
    rng = np.random.default_rng(seed)
    sizes = np.r_[2, rng.integers(1, 5, rng.integers(2, 7))]
    codes = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    k, rho = len(codes), rng.choice([0, 0.5, 0.95])
    v, dose = 10 ** rng.uniform(-4, 1, k), rng.normal(size=k)
    between, within = rng.choice([0, 0.05, 1], 2)
    y = rng.normal(0, between, len(sizes))[codes] + rng.normal(0, np.sqrt(v + within**2))
    y += rng.normal(0, 5, k) * (rng.random(k) < 0.15)
    names = ["dose"] * (seed % 3 == 0)
    x = np.column_stack([np.ones(k), *[dose] * len(names)])
    studies = ml.Studies(y, variance=v, labels=codes, moderators={"dose": dose})
    fit = ml.multilevel(studies, names, rho=rho, robust=False)

    def depth(logs):
        return -dense_height(y, v, codes, x, rho, *np.exp(logs))

    grid = [(a, b) for a in np.linspace(-16, 6, 23) for b in np.linspace(-16, 6, 23)]
    best = minimize(depth, min(grid, key=depth), method="Nelder-Mead").fun
    assert dense_height(y, v, codes, x, rho, fit.tau2, fit.omega2) > -best - 1e-6


def test_equal_clusters_give_the_t_interval_of_their_means():
    y = np.random.default_rng(1).normal(size=(6, 3)) + np.arange(6)[:, None]
    fit = ml.multilevel(ml.Studies(y.ravel(), se=0.3, labels=np.arange(6).repeat(3)), rho=0.4)
    assert np.ravel(fit.ci) == approx(stats.ttest_1samp(y.mean(1), 0).confidence_interval())
    reach = stats.t.ppf(0.975, 5) * np.sqrt(fit.tau2 + fit.omega2 + y.mean(1).var(ddof=1) / 6)
    assert fit.prediction_interval() == approx((y.mean() - reach, y.mean() + reach))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_and_the_order_of_rows_do_not_matter(unit):
    fit = ml.multilevel(RECIDIVISM, "offence", rho=0.6)
    other = RECIDIVISM.select(np.random.default_rng(0).permutation(100))
    other = revised(other, effect=other.effect * unit, variance=other.variance * unit**2)
    again = ml.multilevel(other, "offence", rho=0.6)
    assert np.r_[again.coef, again.se] / unit == approx(np.r_[fit.coef, fit.se], rel=1e-5)
    assert again.joint_tests["offence"] == approx(fit.joint_tests["offence"], rel=1e-4)


def test_one_row_a_cluster_gives_the_sum_and_says_so():
    fit = ml.multilevel(ml.datasets.load("bcg"), rho=0.5)
    assert [fit.coef[0], fit.tau2, fit.omega2] == approx([-0.7145, 0.3132, 0], abs=1e-4)  # metafor
    assert "cannot be told apart" in repr(fit)


def test_variances_of_zero_are_a_result():
    close = ml.Studies([0.1, 0.12, 0.11, 0.14, 0.09, 0.1], se=0.3, labels=list("aabbcc"))
    fit = ml.multilevel(close, rho=0)
    assert (fit.tau2, fit.omega2, fit.coef[0]) == (0, 0, approx(0.11))
    assert "fewer than 4 degrees of freedom" in fit.cautions[0]


def test_the_default_clusters_are_labels_with_their_years():
    labels, years = ["Ames", "Bo", "ames", "Ames"], [2001, 2001, 2001, 2005]
    studies = ml.Studies(
        [1, 2, 3, 4], se=1, labels=labels, moderators={"year": years, "x": [1, 2, 3, 4]}
    )
    once = ml.aggregate(studies, rho=1)
    assert (once.labels, list(once.effect), list(once.variance)) == (
        ("Ames", "Bo", "Ames"),
        [2, 2, 4],
        [1] * 3,
    )
    assert once.moderators["x"] == approx([np.nan, 2, 4], nan_ok=True)
    assert ml.random_effects(once).cautions[0].count("share a label") == 0
    assert "by label and year" in repr(ml.multilevel(studies, rho=0))
    assert ml.aggregate(studies, rho=0, cluster="study").k == 2


def test_clusters_that_split_a_study_are_cautioned():
    assert "different clusters" in ml.multilevel(RECIDIVISM, rho=0, cluster="offence").cautions[0]
    assert ml.multilevel(RECIDIVISM, rho=0.6).cautions == ()


def test_a_batch_is_averaged_row_by_row():
    y = np.arange(8.0).reshape(2, 4)
    once = ml.aggregate(ml.Studies(y, se=1, labels=list("abab")), rho=0)
    assert (once.effect.tolist(), once.variance.tolist()) == ([[1, 2], [5, 6]], [[0.5] * 2] * 2)


def clustered(labels, **moderators):
    return ml.Studies(np.sin(np.arange(len(labels))), se=0.2, labels=labels, moderators=moderators)


@pytest.mark.parametrize(
    ("studies", "options", "message"),
    [
        (RECIDIVISM, {"rho": 1}, "rho is 1.*not including"),
        (RECIDIVISM, {"rho": -0.1}, "rho is -0.1"),
        (RECIDIVISM, {"rho": None}, "rho is None"),
        (RECIDIVISM, {"cluster": "paper"}, "Unknown moderator 'paper'"),
        (clustered(list("aaa")), {}, r"one cluster \('a'"),
        (clustered(list("abc"), lab=[1, np.nan, 2]), {"cluster": "lab"}, "missing.*'b'"),
        (clustered(["a"] * 2001 + ["b"]), {}, "'a' has 2,001 rows"),
        (clustered(list("aabb"), x=[0, 0, 1, 1]), {"names": "x"}, "tell all 2 clusters apart"),
        (clustered(list("aabbcc"), x=[1, -1, 0, 0, 0, 0]), {"names": "x"}, "'x'.*one cluster"),
        (ml.simulate([1, 1], replicates=2), {}, "batch"),
    ],
)
def test_bad_input_to_the_model(studies, options, message):
    with pytest.raises(ValueError, match=message):
        ml.multilevel(studies, **{"rho": 0} | options)


@pytest.mark.parametrize("rho", [-0.01, 1.01, np.nan])
def test_a_bad_rho_for_averages(rho):
    with pytest.raises(ValueError, match="rho is"):
        ml.aggregate(RECIDIVISM, rho=rho)


def test_clusters_that_agree_by_chance_are_cautioned():
    effects = np.tile([0.1, 0.3], 6) + np.repeat(np.linspace(0, 0.02, 6), 2)
    fit = ml.multilevel(ml.Studies(effects, se=0.25, labels=np.arange(6).repeat(2)), rho=0)
    assert ["under half" in text for text in fit.cautions] == [True]


def test_weights_that_lean_within_clusters_are_cautioned():
    effects = np.tile([0.2, 0.8], 20) + np.repeat(np.linspace(-0.5, 0.5, 20), 2)
    studies = ml.Studies(effects, se=np.tile([0.2, 0.5], 20), labels=np.arange(20).repeat(2))
    assert ["precise rows" in text for text in ml.multilevel(studies, rho=0.6).cautions] == [True]


@pytest.mark.parametrize(
    ("controls", "rho", "doubted"),
    [([30, 30, 41, 40, 25], 0, True), ([30, 30, 41, 40, 25], 0.5, False),
     ([30, 31, 41, 40, 30], 0, False)],
    ids=["one arm twice", "allowed for", "alike in two trials"],
)  # fmt: skip
def test_a_repeated_control_arm_is_not_taken_for_separate_people(controls, rho, doubted):
    arms = ml.odds_ratio([20, 25, 31, 28, 18], 100, controls, 100, labels=list("AABBC"))
    for result in [ml.multilevel(arms, rho=rho), ml.random_effects(ml.aggregate(arms, rho=rho))]:
        assert ("repeated within a cluster ('A')" in " ".join(str(result).split())) == doubted


@pytest.mark.parametrize(("papers", "doubted"), [("AABBC", True), ("ABABC", False)])
def test_a_named_cluster_shows_a_repeated_arm_that_the_labels_hide(papers, doubted):
    arms = ml.odds_ratio(
        [20, 25, 31, 28, 18], 100, [30, 30, 41, 40, 25], 100,
        labels=[f"ES{i}" for i in range(1, 6)], moderators={"paper": list(papers)},
    )  # fmt: skip
    said = " ".join(ml.multilevel(arms, rho=0, cluster="paper").cautions)
    assert ("repeated within a cluster ('ES1')" in said) == doubted


def test_thin_counts_in_related_rows_are_not_called_studies():
    with pytest.warns(UserWarning, match="Left out"):
        rows = ml.odds_ratio([0, 2, 1, 3, 0], 50, [3, 4, 2, 5, 0], 50, labels=list("AABBB"))
    said = ml.multilevel(rows, rho=0.5).cautions[0]
    assert all(x in said for x in ["0.5 in 1 row;", "rare in 4 rows", "1 row gave no ratio"])
