"""Chapter 22's paragraph, on data for which a bare summary would mislead."""

import ast
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import metalib as ml
from booktools import pages


def chapter():
    (page,) = (page for page in pages.pages() if pages.chapter_number(page) == 22)
    return page


@pytest.fixture(scope="module")
def paragraph():
    """The chapter's functions and imports, without its analysis."""
    page = chapter()
    nodes = [node for source in pages.code(page) for node in ast.parse(source).body]
    kept = [x for x in nodes if isinstance(x, ast.FunctionDef | ast.Import | ast.ImportFrom)]
    names = {}
    exec(compile(ast.Module(kept, []), page.name, "exec"), names)
    return lambda studies: " ".join(names["paragraph"](studies).split())


def test_magnesium_shows_the_giants_answer_and_the_asymmetry(paragraph):
    text = paragraph(ml.datasets.load("magnesium"))
    people = ml.datasets.table("magnesium")[["n1", "n2"]].to_numpy().sum()
    assert f"{people:,} participants" in text
    assert "fixed-effect estimate was 1.01" in text  # exp(0.0148), from metafor.
    assert "Small studies had lower values than large ones" in text
    assert "lead with it, as in chapter 19" in text
    assert "by SJ" in text
    assert "Caution: 'ISIS-4 1995' dominates" in text


def test_close_studies_claim_no_precision_and_no_homogeneity(paragraph):
    text = paragraph(ml.Studies([0.21, 0.19, 0.22, 0.18], se=[0.15, 0.20, 0.25, 0.20]))
    assert "(95% CI -0.10 to 0.50)" in text  # 0.200 ± 3.182 × 0.0952
    assert "0.00 to 0.00" not in text
    assert "I²" not in text
    assert "prediction interval was -0.10 to 0.50 by REML. It may be too narrow" in text


def test_a_check_that_close_studies_do_not_allow_is_not_passed_over(paragraph):
    text = paragraph(ml.Studies([0.5, 0.51, 0.49, 0.5, 0.5], se=0.1))
    assert "We could not check it at an upper limit for τ" in text


def test_a_tiny_difference_keeps_its_figures(paragraph):
    text = paragraph(ml.risk_difference([40, 50, 30], 10**5, [70, 80, 60], 10**5))
    assert "risk difference was -0.00030" in text
    assert not re.search(r"-0\.0+\b", text)


def test_rare_events_with_unequal_arms_lead_with_the_counts(paragraph):
    rng = np.random.default_rng(0)
    treated, control = rng.binomial(200, 0.01, 40), rng.binomial(100, 0.01, 40)
    treated[treated + control == 0] = 1
    text = paragraph(ml.odds_ratio(treated, 200, control, 100))
    ratio = (treated * (100 - control)).sum() / (control * (200 - treated)).sum()
    first = re.search(r"(Mantel–Haenszel|average) odds ratio.*?was ([\d.]+)", text)
    assert (first[1], float(first[2])) == ("Mantel–Haenszel", pytest.approx(ratio, abs=0.006))
    assert "Caution: The counts are thin" in text


@pytest.mark.parametrize(
    "studies",
    [
        ml.datasets.load("catheters"),
        ml.datasets.load("streptokinase"),
        ml.risk_ratio([7, 8, 9], 200, [14, 12, 15], 200),
        ml.proportion([2, 6, 7], [200, 300, 250]),
        ml.odds_ratio([193, 192, 191], 200, [186, 188, 185], 200),
    ],
    ids=["thin counts", "rare beside giants", "no caution", "proportions", "rare non-events"],
)
def test_rare_events_are_sent_to_chapter_28_before_any_number(paragraph, studies):
    assert "chapter 28's plan" in paragraph(studies).split("We included")[0]


def test_one_thin_trial_does_not_change_the_plan(paragraph):
    text = paragraph(ml.odds_ratio([4, 12, 13], 100, [30, 20, 22], 100))
    assert "chapter 28" not in text
    assert "The Mantel–Haenszel odds ratio" in text


def test_trials_without_events_count_towards_rarity(paragraph):
    with pytest.warns(UserWarning, match="Left out"):
        studies = ml.odds_ratio([0, 0, 0, 20, 25], 100, [0, 0, 0, 30, 28], 100)
    assert "chapter 28's plan" in paragraph(studies)


@pytest.mark.parametrize("name", ["bcg", "adherence"])
def test_other_reviews_are_not_sent_to_chapter_28(paragraph, name):
    assert "chapter 28" not in paragraph(ml.datasets.load(name))


def test_chapter_28s_plan_gives_streptokinase_the_rules_limits():
    studies = ml.datasets.load("streptokinase")
    exact = ml.binomial_model(studies)
    reach = stats.t.isf(0.025, studies.k - 1) * exact.se
    lower, upper = ml.random_effects(studies, tau2="SJ", test="hksj-mod").ci
    assert lower < exact.mean - reach < exact.mean + reach < upper


@pytest.mark.parametrize(
    ("name", "dominated"),
    [("magnesium", True), ("streptokinase", True), ("bcg", True), ("adherence", False)],
)
def test_the_funnel_test_keeps_its_caution(paragraph, name, dominated):
    text = paragraph(ml.datasets.load(name))
    assert ("this p-value is only a rough guide" in text) == dominated


@pytest.mark.parametrize(("p", "verdict"), [(0.04, "had higher"), (0.07, "did not clearly differ")])
def test_the_funnel_test_is_judged_as_in_chapter_32(paragraph, p, verdict):
    se = np.linspace(0.1, 0.4, 12)
    noise = np.resize([0.1, -0.1], 12)
    flat = ml.egger(ml.Studies(noise, se=se))
    line = stats.linregress(1 / se, noise / se)
    lean = stats.t.isf(p / 2, flat.df) * line.intercept_stderr - line.intercept
    text = paragraph(ml.Studies(noise + lean * se, se=se))
    assert f"studies {verdict}" in text
    assert f"p = {p})" in text
    assert "That was Egger's test" in text  # The measure is unknown.


def test_rates_are_not_accused_of_bias(paragraph):
    events = np.arange(12, 36, 2)
    studies = ml.rate_ratio(events, 100, 2 * events[::-1], 100)
    assert "We could not test for small-study effects" in paragraph(studies)


def test_rounding_keeps_the_sign_of_a_limit_and_the_size_of_an_estimate(paragraph):
    # 0.2 ± 3.182 × 0.063, and then 0.22 ± 12.706 × 1.414.
    assert "(95% CI -0.0005 to 0.4005)" in paragraph(ml.Studies([0.2] * 4, se=0.126))
    assert "was 0.22 (95% CI -17.75 to 18.19)" in paragraph(ml.Studies([0.12, 0.32], se=2))


@pytest.mark.parametrize(
    ("effects", "ends"), [([1000, 1200, 1400], "1100.00 to 1300.00"), ([3, 3, 3], "3.00 to 3.00")]
)
def test_the_refits_are_written_as_plain_numbers(paragraph, effects, ends):
    assert f"ran from {ends}." in paragraph(ml.Studies(effects, se=50))


@pytest.mark.parametrize("k", [2, 4, 5])
def test_under_five_studies_are_sent_to_chapter_18(paragraph, k):
    assert ("chapter 18's plan" in paragraph(ml.Studies(np.arange(k), se=1))) == (k < 5)


def test_a_dropped_row_is_named(paragraph):
    sheet = pd.DataFrame({"study": list("ABCD"), "effect": [0.1, "NR", 0.3, 0.6], "se": 0.2})
    with pytest.warns(UserWarning, match="Left out"):
        studies = ml.read_studies(sheet, incomplete="drop")
    assert "('B'), for a missing value" in paragraph(studies)


@pytest.mark.parametrize(("mean", "fragile"), [(0.27, True), (2, False)])
def test_a_verdict_that_turns_on_one_study_says_so(paragraph, mean, fragile):
    # With five, the limit is 2.776 × 0.0894 = 0.248, and with four 3.182 × 0.1 = 0.318.
    text = paragraph(ml.Studies(mean + np.linspace(-0.01, 0.01, 5), se=0.2))
    assert ("can turn on a single study" in text) == fragile


def test_a_reassuring_prediction_is_checked_at_the_upper_limit(paragraph):
    doubt = "At the upper limit for τ, it allows effects in both directions"
    assert doubt in paragraph(ml.datasets.load("streptokinase"))
    assert doubt not in paragraph(ml.Studies([2.0, 2.1, 1.9, 2.2, 1.8, 2.0], se=0.1))


def test_the_planned_prediction_is_checked_when_remls_is_not_reassuring(paragraph):
    text = paragraph(ml.Studies([0.67, 0.48, 0.77], se=[0.04, 0.07, 0.48]))
    assert re.search(r"was 0\.\d+ to [\d.]+ by SJ and -0\.\d+ to [\d.]+ by REML", text)
    assert "At the upper limit for τ, it allows effects in both directions" in text


def test_a_limit_that_no_risk_difference_can_reach_is_explained(paragraph):
    assert "beyond ±1" in paragraph(ml.risk_difference([10, 80, 50], 100, [80, 15, 50], 100))
    assert "beyond ±1" not in paragraph(ml.risk_difference([40, 45, 50], 100, [50, 55, 50], 100))


def test_repeated_studies_get_no_number(paragraph):
    text = paragraph(ml.datasets.load("recidivism"))
    assert text.startswith("No results yet. The 100 rows seem to come from 17 studies")
    assert "95% CI" not in text


def test_two_studies_get_readable_limits(paragraph):
    text = paragraph(ml.odds_ratio([10, 40], 100, [30, 30], 100))
    assert "odds ratio was 0.647 (95% CI 7.39e-06 to 5.67e+04)" in text  # By hand, with t = 12.71.


def test_a_difference_just_above_zero_keeps_plain_decimals(paragraph):
    text = paragraph(ml.Studies([-150, 40, 110.2, 400], se=100))
    assert "ran from 0.07 to 183.40" in text  # Equal weights: 0.2 / 3 and 550.2 / 3.


def test_an_estimate_outside_its_interval_is_explained(paragraph):
    counts = ml.datasets.table("catheters")
    text = paragraph(ml.risk_difference(counts.events1, counts.n1, counts.events2, counts.n2))
    tau, lower = re.search(r"τ at ([\d.]+) \(95% CI ([\d.]+)", text).groups()
    assert float(tau) < float(lower)
    assert re.search(r"I² = \d+%\. That τ lies outside its interval", text)
    assert "outside its interval" not in paragraph(ml.datasets.load("streptokinase"))


def test_a_vast_interval_is_stated_plainly(paragraph):
    ratio = paragraph(ml.odds_ratio([20, 60, 40], 100, [50, 30, 40], 100))
    assert re.search(r"prediction interval was 0\.00\d{3} to \d{3} by", ratio)
    # Logits of −2.51 and 0.41 on one degree of freedom: −1.05 ± 12.7 × 1.46.
    assert "0.26 (95% CI 0.00 to 1.00)" in paragraph(ml.proportion([30, 300], [400, 500]))


def test_an_arm_without_any_events_gets_no_number(paragraph):
    text = paragraph(ml.odds_ratio([0, 0, 0, 0], 100, [3, 2, 4, 1], 100))
    assert text.startswith("No results yet.")


def test_proportions_are_not_accused_of_bias(paragraph):
    n = np.arange(20, 300, 14)
    events = np.random.default_rng(0).binomial(n, 0.02)
    studies = ml.read_studies(pd.DataFrame({"events": events, "n": n}))
    assert ml.small_study_test(studies).p < 0.1  # Although nothing is missing.
    assert "We could not test for small-study effects" in paragraph(studies)


def run(folder, reading='"template.csv", measure="OR"'):
    """Run the chapter with its one line changed; return its names and its sentences' numbers."""
    names, numbers = {}, []
    with pytest.MonkeyPatch.context() as patch, plt.rc_context():
        patch.chdir(folder)
        patch.setattr(plt, "show", lambda: plt.close("all"))
        for cell in pages.read(chapter()).cells:
            if cell.cell_type == "code":
                exec(cell.source.replace('"template.csv", measure="OR"', reading), names)
            else:
                numbers += [eval(source, names) for source in pages.EVAL.findall(cell.source)]
    return names, numbers


@pytest.fixture(scope="module")
def printed_numbers(tmp_path_factory):
    return run(tmp_path_factory.mktemp("template"))[1]


@pytest.mark.parametrize(
    "columns",
    [
        {"effect": [0.1, 0.5, 0.3], "se": [0.1, 0.2, 0.15]},
        {"events": [12, 30, 21], "n": [60, 90, 80], "Year": [2003, 2001, 2002]},
        {"r": [0.1, 0.4, 0.3], "n": [60, 90, 80], "year": [2003, None, 2002]},
    ],
    ids=["ready made, no year", "proportions", "a missing year"],
)
def test_every_cell_and_sentence_runs_when_the_one_line_is_changed(
    columns, tmp_path, printed_numbers
):
    pd.DataFrame({"study": ["A", "B", "C"], **columns}).to_csv(tmp_path / "mine.csv", index=False)
    names, numbers = run(tmp_path, '"mine.csv"')
    assert names["studies"].k == 3
    assert numbers
    assert numbers == printed_numbers  # The commentary stays about streptokinase, as it says.


def test_one_groups_means_have_no_direction(paragraph):
    means = ml.Studies([0.5, 0.6, 0.4, 0.8, 0.3, 0.55, 0.7, 0.35], se=0.2, measure="mean")
    assert "both directions" not in paragraph(means)
    assert "both directions" in paragraph(ml.Studies(means.effect, se=0.2))
