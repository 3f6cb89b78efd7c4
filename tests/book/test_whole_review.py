"""Chapter 32 as a student uses it: on other sheets, with only its first cell changed."""

import contextlib
import io
import re
import warnings
from functools import cache
from types import FunctionType, SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import metalib as ml
from booktools import pages

(PAGE,) = (page for page in pages.pages() if pages.chapter_number(page) == 32)
CELLS = pages.read(PAGE).cells
# The settings that the chapter itself offers, in the solution to an exercise.
SETTINGS = {
    re.search(r'table\("(\w+)"\)', block)[1]: block
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
} | {"red": ""}


def run(settings, folder, until=None):
    """Run the cells and the inline expressions, with `settings` added to the first cell."""
    names = {"folder": folder}
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        pytest.MonkeyPatch.context() as patch,
        plt.rc_context(),
        warnings.catch_warnings(action="error", category=UserWarning),
    ):
        patch.setattr(plt, "show", lambda: plt.close("all"))
        for cell in CELLS:
            if cell.cell_type == "code":
                exec(f"{cell.source}\n{settings}", names)
                settings = ""
            elif until and until in cell.source:
                break
            else:
                for expression in pages.EVAL.findall(cell.source):
                    assert "nan" not in eval(expression, names).split()
    if (draft := folder / "draft.txt").exists():
        names["draft"] = " ".join(draft.read_text("utf-8").split())
    return names


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    return cache(lambda name: run(SETTINGS[name], tmp_path_factory.mktemp(name)))


@pytest.mark.parametrize(
    ("name", "rows"), [("red", 81), ("recidivism", 100), ("writing", 48), ("catheters", 18)]
)
def test_every_sheet_gives_its_files_and_an_honest_draft(review, name, rows):
    names = review(name)
    assert len(pd.read_csv(names["folder"] / "table-of-studies.csv")) == rows
    assert (names["folder"] / "forest.pdf").read_bytes().startswith(b"%PDF")
    assert "[SUPPLY: the registration" in names["draft"]
    assert not re.search(r"\b(nan|inf|None)\b", names["draft"])
    assert bool(re.search(r"\bred\b|reproduced|Paired", names["draft"])) == (name == "red")
    for check in names["everything"].values():
        assert all(caution in names["draft"] for caution in check.cautions)


def test_red(review):
    names = review("red")
    fit = names["main"].fit
    assert [fit.coef[0], fit.se[0], fit.tau2] == pytest.approx([0.2346, 0.0644, 0.1162], abs=1e-4)
    assert "81 effects from 41 papers" in names["draft"]
    assert "was 0.23 (95% CI 0.10 to 0.36), on 38.3 degrees" in names["draft"]
    assert "includes 0 for: preregistered only" in names["draft"]
    assert "Seibt & Klement" in names["draft"]  # The doubt about an SD is not lost.


def test_recidivism(review):
    names = review("recidivism")
    fit = names["main"].fit
    assert [fit.coef[0], fit.se[0]] == pytest.approx([0.3678, 0.0970], abs=1e-4)
    assert names["checks"]["ρ = 0"].limits[0] == pytest.approx(0.4268, abs=1e-4)
    assert "100 effects from 17 studies" in names["draft"]
    assert "Not done: asymmetry test" in names["draft"]
    assert "too few studies carry this comparison" in names["draft"]
    assert names["draft"].count("participants") == 1
    assert "[SUPPLY: the number of participants" in names["draft"]
    assert "We tested funnel" not in names["draft"]


def test_writing(review):
    names = review("writing")
    assert names["checks"]["every row"].limits[0] == pytest.approx(0.2219, abs=1e-4)
    assert "We averaged the effects within each study" in names["draft"]
    assert re.search(r"g was 0\.22 \(.*?\), with τ² by REML", names["draft"])
    assert "Smaller studies had higher values" in names["draft"]


def test_an_estimate_outside_its_interval_is_explained(review, tmp_path):
    settings = SETTINGS["catheters"] + "\nMODEL, READING = 'rule', {'measure': 'RD'}"
    draft = run(settings, tmp_path)["draft"]
    tau, lower = re.search(r"τ at ([\d.]+) \(95% CI ([\d.]+)", draft).groups()
    assert float(tau) < float(lower)
    assert "outside its interval" in draft
    assert "outside its interval" not in review("writing")["draft"]


def test_catheters(review):
    names = review("catheters")
    fit = names["main"].fit
    assert [fit.mean, fit.se, fit.tau2] == pytest.approx([-1.3532, 0.3511, 0.6935], abs=1e-3)
    assert "odds ratio was 0.26 (95% CI 0.12 to 0.54)" in names["draft"]  # By t on 16 df.
    assert "Mantel–Haenszel" in names["draft"]
    assert "Not done: corrections" in names["draft"]
    assert not re.search("three.level|clustered|ρ", names["draft"])


@pytest.mark.parametrize(
    ("change", "group"),
    [
        ("sheet.loc['Lin 2014, Exp 1', 'mean1'] = 2.5", "men"),
        ("sheet.loc['Elliot & Maier 2013, Exp 1', 'mean1'] = 5.29", "women"),
        ("PUBLISHED[\"raters == 'women'\"][2] = 0.26", "women"),
    ],
)
def test_the_reproduction_raises_when_a_value_is_altered(change, group, tmp_path):
    settings = f"sheet = pd.read_csv(FILE, index_col=0)\n{change}\nsheet.to_csv(FILE)"
    with pytest.raises(ValueError, match=f"Not reproduced for raters == '{group}'"):
        run(settings, tmp_path)


def test_the_exact_model_refuses_related_rows(tmp_path):
    with pytest.raises(ValueError, match="exact model needs"):
        run("MODEL = 'exact'", tmp_path)


def test_few_clusters_are_averaged_and_the_methods_say_so(tmp_path):
    few = "ml.datasets.table('recidivism').head(21).to_csv(FILE, index_label='study')"
    draft = run(SETTINGS["recidivism"] + few, tmp_path, until="## Why the settings")["draft"]
    assert "A three-level fit was not dependable" in draft
    assert "fewer than ten studies" in draft


def test_a_dropped_row_reaches_the_draft(tmp_path):
    gap = (
        "sheet = pd.read_csv(FILE); sheet.loc[0, 'n1'] = None; sheet.to_csv(FILE, index=False)\n"
        "READING['incomplete'] = 'drop'"
    )
    draft = run(SETTINGS["catheters"] + gap, tmp_path, until="## Why the settings")["draft"]
    assert "('Bach 1996'), for a missing value" in draft


def own_sheet(columns, settings, folder):
    sheet = f"pd.DataFrame({columns}).to_csv(FILE, index=False)\n{settings}"
    return run(SETTINGS["catheters"] + sheet, folder, until="## Why the settings")


def words(ax):
    return " ".join(text.get_text() for text in ax.figure.findobj(plt.Text))


def test_a_vast_ratio_keeps_three_figures(tmp_path):
    counts = {"events1": [12, 80, 40], "n1": 100, "events2": [60, 20, 40], "n2": 100}
    draft = own_sheet({"study": list("ABC"), **counts}, "MODEL = 'rule'", tmp_path)["draft"]
    assert re.search(r"odds ratio was 1\.13 \(95% CI 0\.00\d{3} to \d{3}\)", draft)
    assert not re.search(r"\d{7}", draft)


def test_a_narrower_prediction_is_not_offered_as_the_cautious_one(tmp_path):
    sheet = {"study": list("ABCDEFGHIJKL"), "se": [0.08] * 2 + [0.25] * 10}
    sheet["effect"] = [0.3, 0.6, 0.45, 0.47, 0.43, 0.44, 0.46, 0.45, 0.42, 0.48, 0.45, 0.45]
    names = own_sheet(sheet, "MODEL, READING = 'rule', {'measure': 'g'}", tmp_path)
    assert names["reml"].tau2 > names["reml"].tau2_interval().upper
    assert re.search(r"too narrow\. We made no check.*?'s estimate of τ is larger", names["draft"])
    assert "At the upper limit" not in names["draft"]


def test_the_exact_plot_and_prediction_are_as_wide_as_the_result(tmp_path):
    giant = {
        "study": list("ABCDEF"),
        "events1": [150, 2, 1, 5, 0, 4],
        "n1": [9000] + [150] * 5,
        "events2": [200, 4, 5, 2, 3, 3],
        "n2": [9000] + [150] * 5,
    }
    names = own_sheet(giant, "", tmp_path)
    _, lower, upper = names["main"].limits
    assert names["prediction"][0] <= lower < 0 < upper <= names["prediction"][1]
    assert "0.74 (95% CI 0.23 to 2.27)" in names["draft"]
    assert "[0.23, 2.27]" in words(names["ax"])


def test_the_plot_of_averages_gives_the_drafts_prediction(review):
    names = review("red")
    assert "prediction -0.53 to 1.00" in words(names["ax"])
    assert "Prediction interval" not in words(names["ax"])


def test_a_large_effect_matters_in_either_direction(tmp_path):
    harm = {"study": list("ABCD"), "effect": [-0.9, -0.8, -1.0, -0.7], "se": 0.1}
    names = own_sheet(harm, "READING, MODEL, SMALLEST = {'measure': 'g'}, 'rule', 0.2", tmp_path)
    assert "lies below -0.2" in names["domains"]["Imprecision"]


def corrections(kept, folder, settings=""):
    """The notebook's names, as far as the corrections, for some rows of the red sheet."""
    sheet = f"pd.read_csv(FILE).query({kept!r}).to_csv(FILE, index=False); PUBLISHED = {{}}\n"
    return run(sheet + settings, folder, until="## A few moderators")


def lowering(names):
    mean = names["main"].limits[0]
    what_ifs = dict(names["what_ifs"])
    # With nothing filled, this is the uncorrected mean by another estimator.
    assert what_ifs.pop("trim and fill").fit.missing == 0
    return [name for name, x in what_ifs.items() if x.limits[0] < mean]


def test_only_the_usual_pet_peese_lowers_the_mean_for_red(review):
    names = review("red")
    assert lowering(names) == ["PET-PEESE"]
    assert names["what_ifs"]["PET-PEESE"].limits[0] < names["main"].limits[0] / 2
    assert "PET-PEESE (PET), 0.09 (95% CI" in names["draft"]
    assert "PET-PEESE by size (PEESE), 0.28 (95% CI" in names["draft"]


def test_without_the_outlier_three_corrections_lower_the_mean(tmp_path):
    names = corrections("~paper.str.startswith('Gilston')", tmp_path)
    assert lowering(names) == ["selection model", "PET-PEESE", "PET-PEESE by size"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_corrections_are_those_of_chapter_30(sign, tmp_path):
    """Its column "19 papers"; and the mirror image, where low effects are welcome."""
    mirror = (
        "sheet = pd.read_csv(FILE); sheet[['mean1', 'mean2']] *= -1\n"
        "sheet.to_csv(FILE, index=False); HOPED_FOR = 'less'"
    )
    journals = "peer_reviewed == 'yes' and preregistered == 'no'"
    names = corrections(journals, tmp_path, mirror if sign < 0 else "")
    found = {name: sign * x.limits[0] for name, x in names["what_ifs"].items()}
    printed = {
        "trim and fill": 0.45,
        "selection model": 0.36,
        "PET-PEESE": 0.05,
        "PET-PEESE by size": 0.38,
    }
    assert found == pytest.approx(printed, abs=0.005)
    assert names["what_ifs"]["trim and fill"].fit.fit.method == "DL"


def test_the_usual_pet_peese_is_cautioned_when_it_stands_alone(review):
    draft = review("recidivism")["draft"]
    assert "Not done: PET-PEESE by size" in draft
    assert "can slope when nothing is missing" in draft


def test_independent_categories_are_compared_as_in_chapter_21(tmp_path):
    apart = (
        "sheet = pd.read_csv(FILE); sheet['study'] = [f'S{i}' for i in sheet.index]\n"
        "sheet['rare'] = ['a'] * 2 + ['b'] * 46; sheet.to_csv(FILE, index=False)\n"
        "MODERATORS = ['level', 'weeks', 'rare']"
    )
    names = run(SETTINGS["writing"] + apart, tmp_path, until="## Why the settings")
    assert names["moderators"]["level"][1] == pytest.approx(0.1673, abs=1e-4)  # Pooled: 0.147.
    assert "F(3, 16.5) = 1.91, p = 0.17" in names["draft"]
    assert "For level we estimated τ² separately" in names["draft"]
    assert "For weeks, rare we used meta-regression" in names["draft"]
    assert names["draft"].count("assumes equal spreads") == 1


def test_a_giant_in_one_category_switches_the_comparison_to_sj(tmp_path):
    sheet = {
        "study": list("ABCDEFGH"),
        "effect": [0.1, 0.5, 0.3, 0.7, 0.2, 0.9, 0.4, 0.6],
        "se": [0.03] + [0.3] * 7,
        "kind": list("aaaabbbb"),
    }
    settings = "READING, MODEL, MODERATORS = {'measure': 'g'}, 'rule', ['kind']"
    assert "For kind, with τ² by SJ" in own_sheet(sheet, settings, tmp_path)["draft"]


@pytest.mark.parametrize("k", [4, 5])
def test_under_five_clusters_the_draft_points_to_chapter_18(k, tmp_path):
    sheet = {"study": list("ABCDE")[:k], "effect": [0.1, 0.5, 0.3, 0.7, 0.2][:k], "se": 0.2}
    names = own_sheet(sheet, "READING, MODEL = {'measure': 'g'}, 'rule'", tmp_path)
    assert ("chapter 18's plan" in names["draft"]) == (k < 5)


@pytest.mark.parametrize(("p", "said"), [(0.04, "may mean bias"), (0.07, "no clear asymmetry")])
def test_asymmetry_is_judged_at_the_level_that_the_methods_state(review, monkeypatch, p, said):
    names = review("writing")
    assert "asymmetry, at a two-tailed 0.05" in names["draft"]
    monkeypatch.setitem(names["tests"], "asymmetry test", SimpleNamespace(p=p, statistic=2))
    assert said in " ".join(names["the_missing"]())


def test_a_reassuring_prediction_is_checked_at_the_upper_limit(tmp_path):
    effects = [0.5, 0.6, 0.4, 0.8, 0.3, 0.55, 0.7, 0.35]
    sheet = {"study": list("ABCDEFGH"), "effect": effects, "se": 0.2}
    names = own_sheet(sheet, "READING, MODEL = {'measure': 'g'}, 'rule'", tmp_path)
    # With equal variances, V + τ² at its upper limit is the sum of squares over χ².
    total = 7 * np.var(effects, ddof=1) / stats.chi2.ppf(0.025, 7)
    reach = stats.t.isf(0.025, 7) * np.sqrt(total - 0.04 + total / 8)
    said = f"At the upper limit for τ it was {0.525 - reach:.2f} to {0.525 + reach:.2f}."
    assert said in names["draft"]
    assert said in names["domains"]["Inconsistency"]


def test_a_moderator_gives_one_answer_as_words_and_as_codes(tmp_path):
    sheet = {
        "study": list("ABCDEFGHIJ"),
        "effect": [1.2, 0.2, 0.9, 0.5, 0.1, 0.2, 0.15, 0.0, 0.1, 0.25],
        "se": 0.15,
        "coded": [1] * 4 + [0] * 6,
        "named": ["yes"] * 4 + ["no"] * 6,
        "weeks": ["8-12", *"123456789"],
    }
    settings = "READING, MODEL = {'measure': 'g'}, 'rule'; MODERATORS = ['coded', 'named', 'weeks']"
    names = own_sheet(sheet, settings, tmp_path)
    assert names["moderators"]["coded"][1] == pytest.approx(names["moderators"]["named"][1])
    assert "For coded, named we estimated τ² separately" in names["draft"]
    assert "Not done: weeks" in names["draft"]
    assert "categorical=" not in names["draft"]


HARM = {
    "study": list("ABCDE"),
    "events1": [4, 3, 5, 2, 4],
    "n1": 500,
    "events2": [1, 1, 1, 1, 1],
    "n2": 500,
}


def test_a_wide_interval_does_not_bury_a_harm(tmp_path):
    assert "a difference appeared in these trials" in own_sheet(HARM, "", tmp_path)["draft"]


def test_the_rule_on_rare_events_asks_for_the_exact_model(tmp_path):
    assert "under ten events or non-events" in own_sheet(HARM, "MODEL = 'rule'", tmp_path)["draft"]


@pytest.mark.parametrize(
    ("treated", "control", "said"),
    [
        # Three like trials: the ratio, times exp(±4.303 × √((1/a + 1/c − 2/n) / 3)).
        (104_000, 100_000, "100 in 1,000, the average ratio means a risk of 104 in 1,000 (103 to"),
        (994_000, 998_000, "998 in 1,000, the average ratio means a risk of 994 in 1,000"),
        (150, 300, "0.30 in 1,000, the average ratio means a risk of 0.15 in 1,000 (0.12 to 0.19)"),
        (1, 20, "0.020 in 1,000, the average ratio means a risk of 0.001 in 1,000 (under 0.001 to"),
        (999_900, 990_000, "990 in 1,000, the average ratio means a risk of over 999 in 1,000"),
    ],
)
def test_the_absolute_risk_can_be_told_from_its_baseline(review, treated, control, said):
    names = review("catheters")
    counts = {"events1": [treated] * 3, "n1": 10**6, "events2": control, "n2": 10**6}
    studies = ml.risk_ratio(**counts)
    changed = {"studies": studies, "main": names["by_rule"](studies), "table": pd.DataFrame(counts)}
    assert said in " ".join(FunctionType(names["the_counts"].__code__, names | changed)())


DEATHS = {"events1": [300, 310, 280], "n1": 500, "events2": [400, 390, 380], "n2": 500}
HAZARDS = {"estimate": [0.5, 0.6, 0.55], "lower": [0.42, 0.51, 0.46], "upper": [0.6, 0.71, 0.66]}


@pytest.mark.parametrize(
    ("measure", "columns"),
    [
        ("HR", HAZARDS | DEATHS),
        ("OR", HAZARDS | {"events2": [400, 390, 380], "n2": 500}),
        ("RR", {"events1": [60, 95, 97], "n1": 100, "events2": [10, 85, 86], "n2": 100}),
    ],
    ids=["a hazard is no risk", "half of the counts", "a risk above 1"],
)
def test_no_absolute_risk_is_given_where_the_ratio_has_none(measure, columns, tmp_path):
    settings = f"MODEL, READING = 'rule', {{'measure': {measure!r}}}"
    draft = own_sheet({"study": list("ABC"), **columns}, settings, tmp_path)["draft"]
    assert "in 1,000" not in draft
    assert ("SUPPLY: the absolute risk" in draft) == (measure == "RR")


def test_a_study_that_the_fit_cannot_do_without_is_named_beside_the_range(tmp_path):
    counts = {"events1": [1, 0, 0], "n1": 100, "events2": [3, 4, 2], "n2": 100}
    draft = own_sheet({"study": list("ABC"), **counts}, "", tmp_path)["draft"]
    assert re.search(r"estimates from [\d.]+ to [\d.]+ But no fit was possible without A,", draft)


def test_a_risk_differences_correction_and_impossible_limits_are_told(tmp_path):
    counts = {"events1": [0, 80, 50], "n1": 100, "events2": [80, 15, 50], "n2": 100}
    settings = "MODEL, READING = 'rule', {'measure': 'RD'}"
    draft = own_sheet({"study": list("ABC"), **counts}, settings, tmp_path)["draft"]
    assert "added 0.5 to each of its counts, for the variance only" in draft.split("RESULTS")[0]
    assert "beyond ±1" in draft


def test_no_result_of_the_readers_is_in_the_prose():
    """In a downloaded notebook the prose is fixed text, and would keep the red review's numbers."""
    template, _ = PAGE.read_text("utf-8").split("## Why the settings")
    assert not pages.EVAL.findall(template)


def test_subgroups_of_rare_events_are_set_beside_their_own_kind_of_summary(tmp_path):
    halves = "pd.read_csv(FILE).assign(half=list('ab') * 9).to_csv(FILE, index=False)"
    settings = f"{SETTINGS['catheters']}{halves}\nMODERATORS = ['half']"
    draft = run(settings, tmp_path, until="## Why the settings")["draft"]
    assert "By those weights the overall average was 0.38" in draft  # exp(−0.980), from metafor.
    assert "no study is case–control" in draft


ARMS = {"study": list("AABBCCD"), "events1": [20, 25, 31, 0, 18, 22, 30], "n1": 100, "n2": 100}


@pytest.mark.parametrize(
    ("controls", "repeated"),
    [([30, 30, 41, 0, 25, 27, 33], True), ([30, 31, 41, 0, 25, 27, 33], False)],
)
def test_a_shared_control_is_not_counted_twice_in_silence(controls, repeated, tmp_path):
    draft = own_sheet(ARMS | {"events2": controls}, "MODEL = 'rule'", tmp_path)["draft"]
    assert ("A control arm is repeated within a cluster ('A')" in draft) == repeated
    assert ("each row as separate people, there were 1,400 participants" in draft) != repeated
    assert "1 more of the sheet's rows gave no ratio" in draft


@pytest.mark.parametrize(
    ("labels", "events", "cluster"),
    [
        (["Ames low", "Ames high"], (20, 30), "study"),
        (["Ames low", "Ames high"], (0, 0), "study"),
        (["Ames", "Ames"], (0, 0), "study"),
        (["Ames", "ames"], (0, 0), "study"),
        (["ES1", "Row 2"], (20, 30), "paper"),
        (["ES1", "Row 2"], (0, 0), "paper"),
    ],
)
def test_a_shared_control_leaves_a_marked_gap_for_the_total(labels, events, cluster, tmp_path):
    treated, control = events
    sheet = {"study": [*labels, "Baird", "Chen"], "paper": list("AABC"), "n1": 100, "n2": 100}
    sheet |= {"events1": [treated, 5, 31, 18], "events2": [control, control, 41, 25]}
    draft = own_sheet(sheet, f"MODEL, CLUSTER = 'rule', {cluster!r}", tmp_path)["draft"]
    assert "800 participants" not in draft
    assert "Events numbered" not in draft
    assert "[SUPPLY: the number of participants" in draft


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("READING, TOTAL = {'measure': 'IRR'}, 'people'", "there were 250 participants"),
        ("CLUSTER, RHO = 'cohort', 0.6", "[SUPPLY: the number of participants"),
    ],
    ids=["rates", "two outcomes"],
)
def test_the_total_allows_for_a_row_that_gave_no_ratio(settings, said, tmp_path):
    size = "time" if "IRR" in settings else "n"
    sheet = {"study": list("ABCDE"), "cohort": list("aabcd"), f"{size}1": 100, f"{size}2": 100}
    sheet |= {"events1": [0, 5, 31, 18, 12], "events2": [0, 9, 41, 25, 20], "people": 50}
    assert said in own_sheet(sheet, f"MODEL = 'rule'\n{settings}", tmp_path)["draft"]


def test_raw_data_serve_as_a_moderator_when_copied_as_the_error_says(tmp_path):
    sheet = {"study": list("ABCDE"), "r": [0.1, 0.5, 0.3, 0.4, 0.2], "n": [90, 20, 45, 30, 60]}
    settings = "READING, MODEL, MODERATORS = {}, 'rule', "
    with pytest.raises(ValueError, match="a header such as 'n as moderator'"):
        own_sheet(sheet, settings + "['n']", tmp_path)
    sheet["n as moderator"] = sheet["n"]
    names = own_sheet(sheet, settings + "['n as moderator']", tmp_path)
    assert list(names["moderators"]) == ["n as moderator"]


def test_better_weights_alone_are_not_taken_for_chance_agreement(tmp_path):
    sheet = {"study": list("ABCDEFGH") * 2, "effect": [0.1, 0.3] * 8, "se": [0.1] * 8 + [0.4] * 8}
    names = own_sheet(sheet, "READING, MODEL = {'measure': 'g'}, 'three levels'", tmp_path)
    assert np.ptp(names["main"].limits[1:]) < np.ptp(names["checks"]["one true effect"].limits[1:])
    assert "agree by chance" not in names["draft"]


def test_a_robust_interval_that_beats_the_fixed_effect_one_is_doubted(review, tmp_path):
    sheet = {"study": list("ABCDEFGH") * 2, "effect": [0.1, 0.3] * 8, "se": 0.2}
    settings = "READING, MODEL = {'measure': 'g'}, 'three levels'"
    draft = own_sheet(sheet, settings, tmp_path)["draft"]
    # The means scatter with an SE of 0.038, and the fixed-effect SE is 0.2 / √16. t is 2.365.
    assert "g was 0.20 (95% CI 0.11 to 0.29)" in draft
    assert "It may be too narrow: pooling their averages gave 0.20 (95% CI 0.08 to 0.32)" in draft
    assert "narrower than the fixed-effect" not in review("red")["draft"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("SUBSETS = {'low': 'risk of bias == 1'}", "Cannot choose rows by 'risk of bias == 1'"),
        ("SUBSETS = {'men': 'raters == men'}", "Cannot choose rows"),
        ("SUBSETS = {'all': 'year'}", "Cannot choose rows"),
        ("SUBSETS = {'both': \"raters == 'men' or 'women'\"}", "Cannot choose rows"),
        ("SUBSETS = {'rest': \"raters is not 'men'\"}", "Cannot choose rows"),
        ("PUBLISHED = {'raters > 1': [0, 0, 0]}", "Cannot choose rows"),
        ("MODERATORS = ['Raters']", "'Raters' is not among .*'raters'"),
        ("TOTAL = 'size'", "'size' is not among"),
    ],
)
def test_a_slip_in_the_settings_is_named(settings, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(settings, tmp_path)


def test_the_pattern_that_the_error_offers_works(tmp_path):
    sheet = {"study": list("ABCD"), "effect": [0.1, 0.5, 0.3, 0.7], "se": 0.2}
    sheet["risk of bias"] = ["low", "high", "low", "some"]
    settings = "READING, MODEL = {'measure': 'g'}, 'rule'\n"
    settings += "SUBSETS = {'sound': \"`risk of bias` != 'high'\", 'named': \"study != 'A'\", "
    settings += "'slip': \"`risk of bias` != 'High'\"}"
    draft = own_sheet(sheet, settings, tmp_path)["draft"]
    assert "'sound' had 3 of the 4 effects. The subset 'named' had 3 of the 4" in draft
    assert "'slip' had 4 of the 4 effects. [SUPPLY: that subset drops nothing" in draft
