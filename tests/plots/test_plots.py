"""The faults that users of other tools report in their forest plots."""

import io
import json
import re
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

import metalib as ml

LONG = "A very long name for a study, which goes on to list its authors, its sites and its year"


def made_up(k, labels=None):
    rng = np.random.default_rng(k)
    groups = {"site": np.arange(k) % 3}
    return ml.Studies(
        rng.normal(size=k), se=rng.uniform(0.2, 1, k), labels=labels, moderators=groups
    )


def both(studies):
    return ml.fixed_effect(studies), ml.random_effects(studies)


def marks(ax, kind):
    return [line for line in ax.lines if line.get_gid() == kind]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def tightened():
    ax = ml.plots.forest(*both(made_up(8)), ax=plt.subplots(figsize=(8, 5))[1])
    ax.figure.tight_layout()
    return ax


CASES = {
    "tight_layout afterwards": tightened,
    "titled": lambda: ml.plots.forest(
        *both(made_up(3)), title="A title as wide as the columns are"
    ),
    "two": lambda: ml.plots.forest(*both(made_up(2))),
    "two hundred": lambda: ml.plots.forest(*both(made_up(200))),
    "long labels": lambda: ml.plots.forest(*both(made_up(4, [LONG, "b", LONG * 3, "W" * 70]))),
    "subgroups": lambda: ml.plots.forest(ml.subgroups(made_up(10), "site")),
    "ratios": lambda: ml.plots.forest(*both(ml.datasets.load("streptokinase"))),
    "outlier": lambda: ml.plots.forest(
        *both(ml.Studies([0, 0.2, 0.1, 900], se=[0.1, 0.1, 0.1, 99]))
    ),
    "large units": lambda: ml.plots.forest(*both(ml.Studies([1.2e6, 3.5e6, 2e6], se=4e5))),
    "small units": lambda: ml.plots.forest(*both(ml.Studies([1.2e-4, 3.5e-4, 2e-4], se=4e-5))),
    "two wide ratios": lambda: ml.plots.forest(
        ml.random_effects(ml.odds_ratio([1, 30], 40, [20, 2], 40), test="hksj")
    ),
    "two methods": lambda: ml.plots.forest(
        [ml.random_effects(made_up(5), tau2=method, test="hksj-mod") for method in ("DL", "REML")]
    ),
    "given axes": lambda: ml.plots.forest(*both(made_up(25)), ax=plt.subplots()[1]),
    "given axes with a layout": lambda: ml.plots.forest(
        *both(made_up(12)), ax=plt.subplots(layout="constrained")[1]
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_no_text_overlaps_or_leaves_the_figure(case):
    ax = CASES[case]()
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticklabels() if low <= tick.get_position()[0] <= high]
    assert len(ticks) >= 2
    boxes = {
        text: text.get_window_extent()
        for text in [*ax.texts, *ticks, ax.xaxis.label, ax.title]
        if text.get_text()
    }
    assert [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])] == []
    assert [text for text in ax.texts if boxes[text].overlaps(ax.bbox)] == []
    page = ax.figure.bbox.padded(1)
    assert [
        t for t, box in boxes.items() if not all(page.contains(*c) for c in box.corners())
    ] == []


def test_a_wild_outlier_gets_arrows_and_does_not_flatten_the_rest():
    ax = CASES["outlier"]()
    assert np.ptp(ax.get_xlim()) < 10
    row = marks(ax, "study")[3].get_ydata()[0]
    assert [a.get_marker() for a in marks(ax, "arrow") if a.get_ydata()[0] == row] == [">"]
    assert any(text.startswith("900.00 [") for text in texts(ax))


def test_a_few_very_precise_studies_do_not_push_the_others_off_the_axis():
    studies = ml.Studies([0.1, 0.12, 0.11, 0.13, 0.5, 0.9, -0.6], se=[0.01] * 4 + [0.2, 0.3, 0.2])
    assert len(marks(ml.plots.forest(ml.fixed_effect(studies)), "estimate")) == 7


def test_exactly_the_clipped_ends_have_arrows():
    studies = ml.Studies([0, 0.9, -0.9, 0], se=[0.1, 0.1, 0.1, 5])
    ax = ml.plots.forest(studies, xlim=(-1, 1))
    rows = [line.get_ydata()[0] for line in marks(ax, "study")]
    arrows = [(rows.index(a.get_ydata()[0]), a.get_marker()) for a in marks(ax, "arrow")]
    assert arrows == [(1, ">"), (2, "<"), (3, "<"), (3, ">")]


def test_studies_with_the_same_label_stay_apart():
    studies = ml.Studies([1, 2, 3], se=1, labels=["Smith"] * 3)
    ax = ml.plots.forest(ml.fixed_effect(studies))
    assert texts(ax).count("Smith") == len({m.get_ydata()[0] for m in marks(ax, "estimate")}) == 3
    assert len(ml.fixed_effect(studies).table()) == len(ml.leave_one_out(studies)) == 3


def test_the_plot_agrees_with_the_table():
    fit = ml.random_effects(ml.datasets.load("bcg"), test="hksj", level=0.9)
    ax, table = ml.plots.forest(fit, xlim=(0.01, 100)), fit.table()
    assert ax.get_xscale() == "log"
    for (label, row), line, square in zip(
        table.iterrows(), marks(ax, "study"), marks(ax, "estimate"), strict=True
    ):
        y, (estimate, *limits) = (
            line.get_ydata()[0],
            np.exp(row.effect + np.array([0, -1.644854, 1.644854]) * row.variance**0.5),
        )
        assert [square.get_xdata()[0], *line.get_xdata()] == approx([estimate, *limits], rel=1e-5)
        beside = [text.get_text() for text in ax.texts if text.xy[1] == y]
        printed = f"{estimate:.2f} [{limits[0]:.2f}, {limits[1]:.2f}]"
        assert beside == [label, printed, f"{row.percent_weight:.1f}%"]
    areas = np.array([square.get_markersize() ** 2 for square in marks(ax, "estimate")])
    assert areas / areas.sum() == approx(fit.relative_weights)
    assert ax.patches[0].get_xy()[:3, 0] == approx(np.exp([fit.ci.lower, fit.mean, fit.ci.upper]))
    assert marks(ax, "prediction")[0].get_xdata() == approx(np.exp(fit.prediction_interval()))
    assert "Estimate [90% CI]" in texts(ax)


def test_dollar_signs_are_not_mathematics():
    label = r"$5 or \bad{ $10"
    studies = ml.Studies([1, 2, 3], se=1, labels=[label] * 3, moderators={label: [label, "a", "a"]})
    ax, file = ml.plots.forest(ml.subgroups(studies, label), xlabel=label), io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    assert file.getvalue().count(f">{label}</text>") == 4


def test_fits_of_different_studies_are_refused():
    with pytest.raises(ValueError, match="share their studies"):
        ml.plots.forest(ml.fixed_effect(made_up(3)), ml.fixed_effect(made_up(4)))


def test_the_funnel_has_the_studies_and_the_contours_of_significance():
    studies, given = ml.datasets.load("magnesium"), plt.axes()
    ax = ml.plots.funnel(ml.fixed_effect(studies), ax=given)
    assert ax is given
    assert ax.lines[-1].get_xydata() == approx(np.c_[np.exp(studies.effect), studies.se])
    for band, critical in zip(ax.collections, [2.575829, 1.959964], strict=True):
        x, se = band.get_paths()[0].vertices.T
        assert abs(np.log(x)) == approx(critical * se, abs=1e-5)


def test_an_explorer_holds_each_position_in_order_and_escapes_its_text():
    figure, ax = plt.subplots()

    def draw(a, b):
        ax.plot(a / 10, b / 10, "o")
        return f"</script>{a}{b}"

    sliders = {"a": ml.plots.Slider("<a>", [1, 2]), "b": ml.plots.Slider("b", [3, 4, 5])}
    html = ml.plots.explorer(figure, draw, alt='"', **sliders)._repr_html_()
    frames = json.loads(re.search(r'json">(.*)</script>', html)[1])
    assert [text[-2:] for _, text in frames] == ["13", "14", "15", "23", "24", "25"]
    assert len({svg for svg, _ in frames}) == 6
    assert (html.count("</script>"), html.count("<a>")) == (1, 0)
