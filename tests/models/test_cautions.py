"""A result says when to doubt it, and stays quiet otherwise."""

import re

import numpy as np
import pytest
from scipy import stats

import metalib as ml

load = ml.datasets.load


def said(result):
    return " ".join(result.cautions)


def words(result):
    return " ".join(repr(result).split())


def balanced():
    n = np.linspace(200, 500, 20).round()
    treated = (n * (0.2 + 0.08 * stats.norm.ppf((np.arange(20) * 7 % 20 + 0.5) / 20))).round()
    return ml.odds_ratio(treated + 8, n, (0.3 * n).round(), n, moderators={"x": np.arange(20) % 2})


def test_twenty_balanced_studies_get_none():
    studies = balanced()
    for result in [
        ml.fixed_effect(studies),
        ml.random_effects(studies),
        ml.random_effects(studies, tau2="REML", test="hksj"),
        ml.subgroups(studies, "x", test="hksj"),
        ml.meta_regression(studies, "x"),
        ml.small_study_test(studies),
        ml.mantel_haenszel(studies),
    ]:
        assert result.cautions == ()


@pytest.mark.parametrize("name", ml.datasets.catalogue().index)
def test_the_report_prints_each_caution_and_every_remedy_exists(name):
    fit = ml.random_effects(load(name), tau2="REML", test="hksj")
    assert all(caution in words(fit) for caution in fit.cautions)
    for function in re.findall(r"(\w+)\(", said(fit)):
        assert any(hasattr(owner, function) for owner in (ml, fit, fit.studies))


def test_every_method_notices_a_hundred_effects_from_seventeen_studies():
    studies = load("recidivism")
    for result in [
        ml.fixed_effect(studies),
        ml.random_effects(studies),
        ml.subgroups(studies, "offence"),
        ml.meta_regression(studies, "offence"),
        ml.egger(studies),
        ml.bayes(studies, stats.halfnorm()),
    ]:
        assert "100 rows seem to come from 17 studies" in said(result)
        assert "treated as independent" in words(result)
        assert "100 studies" not in words(result)


@pytest.mark.parametrize(
    ("labels", "years", "repeated"),
    [
        (["Ames", "Ames"], None, True),
        (["Ames  2001", "ames 2001"], None, True),
        (["Ames", "Ames"], [2001, 2001], True),
        (["Ames", "Ames"], [2001, np.nan], True),
        (["Ames", "Ames"], [2001, 2004], False),
        (["Ames", "Baird"], [2001, 2001], False),
    ],
)
def test_a_study_is_known_by_its_label_and_year(labels, years, repeated):
    studies = ml.Studies([1, 2], se=1, labels=labels, moderators=years and {"Year": years})
    assert ("share a label" in said(ml.fixed_effect(studies))) == repeated


@pytest.mark.parametrize(
    ("first", "second", "shared"),
    [
        ("Trial A low dose", "Trial A high dose", True),
        ("Ames 2001a", "Ames 2001b", True),
        ("Ames (10 mg)", "Ames (20 mg)", True),
        ("Study 1a", "Study 1b", True),
        ("Ames 2001", "Ames 2004", False),
        ("Trial A 2001", "Trial B 2001", False),
        ("Study 1", "Study 2", False),
        ("van Dijk", "van Houten", False),
        ("Ames, low dose", "Baird, low dose", False),
    ],
)
def test_a_control_arm_is_shared_only_under_labels_that_name_one_study(first, second, shared):
    labels = [first, second, "Other"]
    counts = [14, 15, 20], 100, [25, 25, 21], [100, 100, 92]
    for result in [
        ml.fixed_effect(ml.odds_ratio(*counts, labels=labels)),
        ml.mantel_haenszel(*counts, labels=labels),
        ml.fixed_effect(ml.hedges_g([1, 2, 3], 1, 20, [0.5, 0.5, 0], 1, 20, labels=labels)),
    ]:
        assert (f"{first!r} and {second!r} repeat a control arm" in said(result)) == shared


def test_a_word_that_begins_every_label_names_no_study():
    studies = ml.odds_ratio([9, 8, 7], 50, [6, 6, 9], 50, labels=["Ward 1", "Ward 2", "Ward 3"])
    assert ml.fixed_effect(studies).cautions == ()


def test_arms_that_differ_are_not_shared():
    studies = ml.odds_ratio([14, 15], 100, [25, 24], 100, labels=["Ames 2001a", "Ames 2001b"])
    assert ml.fixed_effect(studies).cautions == ()


@pytest.mark.parametrize(
    ("name", "dominated"),
    [("magnesium", True), ("streptokinase", True), ("reading", False), ("writing", False)],
)
@pytest.mark.parametrize("unit", [1, 1e-60])
def test_dominance_is_flagged_where_hksj_falls_short(name, dominated, unit):
    variance = load(name).variance * unit
    batches = [
        ml.simulate(variance, tau2=tau2 * unit, replicates=2000, seed=1)
        for tau2 in (0.005, 0.02, 0.08)
    ]

    def worst(**how):
        return min(ml.random_effects(batch, **how).ci.covers(0).mean() for batch in batches)

    one = ml.Studies(batches[0].effect[0], variance=variance)
    assert ("even HKSJ" in said(ml.random_effects(one))) == dominated
    assert (worst(tau2="REML", test="hksj") < 0.9) == dominated
    assert worst(tau2="SJ", test="hksj-mod") > 0.94  # The remedy that it names.
    assert ml.fixed_effect(one).cautions == ()


@pytest.mark.parametrize("k", [2, 3, 4])
def test_a_large_share_among_few_equal_studies_is_no_dominance(k):
    assert "dominate" not in said(ml.random_effects(ml.Studies(np.arange(k), se=0.3)))


def test_zero_cells_and_rare_events_are_counted():
    trials = ml.datasets.table("catheters")
    fewest, silent = (
        trials[["events1", "events2"]].min(axis=1),
        trials.events1 + trials.events2 == 0,
    )
    caution = said(ml.fixed_effect(load("catheters")))
    assert f"0.5 in {sum((fewest == 0) & ~silent)} studies" in caution
    assert f"rare in {sum((fewest < 5) & ~silent)} studies" in caution
    assert "1 study gave no ratio" in caution
    assert "mantel_haenszel(studies)" in caution


def test_rare_events_without_a_zero_and_zeros_in_proportions():
    assert "rare in 3 studies" in said(
        ml.fixed_effect(ml.risk_ratio([1, 2, 3], 400, [4, 3, 2], 400))
    )
    assert "rare" not in said(ml.fixed_effect(load("bcg")))
    caution = said(ml.fixed_effect(ml.proportion([0, 40, 9], 40)))
    assert ("0.5 in 2 studies" in caution, "mantel" in caution) == (True, False)


@pytest.mark.parametrize(("q", "empty"), [(0.215, True), (0.217, False)])
def test_the_q_profile_is_empty_below_the_lower_quantile(q, empty):
    # The 2.5% point of χ² on 3 df is 0.2158.
    fit = ml.random_effects(ml.Studies(np.sqrt(q) / 2 * np.array([-1, -1, 1, 1]), se=1))
    assert ("interval is empty" in said(fit)) == empty
    if empty:
        with pytest.warns(UserWarning, match="no proof"):
            assert fit.tau2_interval() == (0, 0)
    else:
        assert fit.tau2_interval().upper > 0


def test_a_batch_has_no_cautions():
    assert ml.random_effects(ml.simulate([0.001, 1, 1], replicates=5, seed=0)).cautions == ()


def test_one_group_is_tested_only_against_a_null_that_was_asked_for():
    for studies, zero in ((load("smell_loss"), "0.5"), (load("aptitude"), "0")):
        assert "Test against" not in words(ml.random_effects(studies))
        assert f"Test against {zero} " in words(ml.random_effects(studies, null=0))
    assert "Test against 1 " in words(ml.fixed_effect(load("bcg")))


def test_the_report_says_which_i2_it_shows():
    # (47.06 - 15) / 47.06 is 68%, and metafor gives 74% by REML.
    assert "I² = 68% (from Q)" in words(ml.fixed_effect(load("magnesium")))
    assert "I² = 68% (from Q)" in words(ml.random_effects(load("magnesium")))
    assert "I² = 74% (from T²)" in words(ml.random_effects(load("magnesium"), tau2="REML"))


@pytest.mark.parametrize("scale", [1e-2, 1e-4, 1e-7, 1e-12])
def test_a_small_effect_is_never_printed_as_zero(scale):
    se = scale * np.array([0.01, 0.02, 0.012, 50, 60, 70, 80])
    effect = -scale * np.array([1, 1.03, 0.98, 9, 4, 2, 7])
    studies = ml.Studies(effect, se=se, measure="RD", moderators={"x": [0, 1, 0, 1, 0, 1, 1]})
    fit = ml.fixed_effect(studies)
    shown = [text.get_text().replace("−", "-") for text in ml.plots.forest(fit).texts]
    for text in (re.search(r"difference (\S+)", words(fit))[1], shown[shown.index("Weight") - 1]):
        assert float(text.split()[0]) == pytest.approx(fit.mean, rel=0.02)
    results = [fit, ml.subgroups(studies, "x"), ml.meta_regression(studies, "x"), ml.egger(studies)]
    assert not re.search(r"-0(\.0*)?(?![\d.])", " ".join([*shown, *map(words, results)]))


@pytest.mark.parametrize(
    ("sizes", "pooled", "doubt"),
    [((3, 17), False, "only large differences"), ((4, 16), True, "share one T²"),
     ((10, 10), True, None), ((4, 16), False, None)],
)  # fmt: skip
def test_a_comparison_of_small_or_unequal_groups(sizes, pooled, doubt):
    effects = np.random.default_rng(0).normal(0, 0.4, 20)
    studies = ml.Studies(effects, se=0.2, moderators={"kind": np.repeat(["a", "b"], sizes)})
    said = ml.subgroups(studies, "kind", tau2="REML", test="hksj-mod", pooled=pooled).cautions
    assert [doubt in text for text in said] == [True] * bool(doubt)


def test_a_regression_with_a_dominant_study():
    bcg = ml.datasets.load("bcg")
    assert "dominate" in ml.meta_regression(bcg, "latitude", test="hksj-mod").cautions[0]
    assert ml.meta_regression(bcg, "latitude", tau2=0).cautions == ()


@pytest.mark.parametrize(("small", "test"), [(2, "hksj-mod"), (3, "hksj")])
def test_a_group_too_small_for_its_test_is_only_to_be_described(small, test):
    effects = np.random.default_rng(0).normal(0, 0.4, 20)
    studies = ml.Studies(effects, se=0.2, moderators={"kind": np.arange(20) < small})
    assert "without a test" in ml.subgroups(studies, "kind", tau2="REML", test=test).cautions[-1]


@pytest.mark.parametrize("measure", [ml.rate_ratio, ml.risk_difference])
def test_eggers_test_of_rates_or_risk_differences_is_cautioned(measure):
    studies = measure(np.arange(10, 34, 2), 100, np.arange(40, 28, -1), 100)
    assert "depends on the effect itself" in ml.small_study_test(studies).cautions[0]
