"""Agreement with R's metafor to five significant digits. tests/data/metafor.R made the values."""

import json
from pathlib import Path

import numpy as np
import pytest

import metalib as ml

R = json.loads((Path(__file__).parents[1] / "data" / "metafor.json").read_text())


def agree(ours, theirs, negligible=1e-300):
    np.testing.assert_allclose(ours, theirs, rtol=5e-6, atol=negligible)


def test_every_bundled_data_set_was_recorded():
    assert set(R["data"]) == set(ml.datasets.catalogue().index)


@pytest.mark.parametrize("name", R["data"])
def test_every_estimator_and_interval(name):
    studies, recorded = ml.datasets.load(name), R["data"][name]
    agree([studies.effect, studies.variance], [recorded["effect"], recorded["variance"]])
    assert len(recorded["fits"]) == 22
    for case, values in recorded["fits"].items():
        method, test = case.split()
        fit = ml.fixed_effect(studies)
        if method != "EE":
            fit = ml.random_effects(studies, tau2=method, test=test)
        agree([fit.mean, fit.se, *fit.ci, fit.p], values[:5])
        agree(fit.tau2, values[5], negligible=1e-8 * studies.variance.min())
        agree(fit.i2, values[6], negligible=1e-8)
        agree([fit.q, fit.q_p], values[7:])


@pytest.mark.parametrize("name", R["data"])
def test_what_follows_from_a_fit(name):
    studies, recorded = ml.datasets.load(name), R["data"][name]
    fit, egger = ml.random_effects(studies, tau2="REML", test="hksj"), ml.egger(studies)
    agree(fit.tau2_interval(), recorded["tau2_interval"])
    agree(fit.prediction_interval(), recorded["prediction"])
    agree(fit.shrunken_effects, recorded["shrunken"])
    agree(ml.leave_one_out(studies)["mean"], recorded["leave_one_out"])
    agree(ml.cumulative(studies)["mean"], recorded["cumulative"])
    agree([egger.statistic, egger.p, egger.limit], recorded["egger"])


@pytest.mark.parametrize("case", R["counts"])
def test_counts(case):
    (name, measure), recorded = case.split(), R["counts"][case]
    counts = ml.datasets.table(name)[["events1", "n1", "events2", "n2"]].to_numpy().T
    pooled = ml.mantel_haenszel(*counts, measure=measure)
    agree([pooled.mean, pooled.se], recorded["mh"])
    studies = {"OR": ml.odds_ratio, "RR": ml.risk_ratio, "RD": ml.risk_difference}[measure](*counts)
    agree(studies.variance, recorded["variance"])
    # metafor adds 0.5 to a risk difference's estimate as well, and we do not.
    same = (counts > 0).all(0) | (measure != "RD")
    agree(studies.effect[same], np.array(recorded["effect"])[same], negligible=1e-14)


def test_mean_differences_and_proportions():
    trials = ml.datasets.table("magnesium")
    for name, studies in {
        "mean_difference": ml.mean_difference(*ml.datasets.table("table_14_1").to_numpy().T),
        "proportion": ml.proportion(trials.events1, trials.n1),
    }.items():
        agree([studies.effect, studies.variance], [R[name]["effect"], R[name]["variance"]])


@pytest.mark.parametrize("case", R["regressions"])
def test_meta_regression(case):
    (method, test, name, *moderators), recorded = case.split(), R["regressions"][case]
    tau2 = 0 if method == "EE" else method
    fit = ml.meta_regression(ml.datasets.load(name), moderators, tau2=tau2, test=test)
    agree(
        [fit.coef, fit.se, fit.p, fit.ci.lower], [recorded[x] for x in ("coef", "se", "p", "lower")]
    )
    agree([fit.q, fit.q_p, fit.q_moderators_p], recorded["tests"])
    agree([fit.tau2, fit.r2 or 0], [recorded["tau2"], recorded["r2"]], negligible=1e-10)


@pytest.mark.parametrize("kind", ["separate", "pooled"])
@pytest.mark.parametrize("case", R["subgroups"])
def test_subgroups(case, kind):
    method, name, moderator = case.split()
    options = {"model": "fixed"} if method == "EE" else {"tau2": method}
    result = ml.subgroups(ml.datasets.load(name), moderator, pooled=kind == "pooled", **options)
    table = result.table()
    agree(
        [*table["mean"], *table["se"], result.q_between, result.q_within],
        R["subgroups"][case][kind],
    )
