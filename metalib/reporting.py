"""A fit in words: its report, and the cautions that belong with it."""

from typing import TYPE_CHECKING

import numpy as np

from metalib.display import Report, capital, count, on_scale, p_text, percent
from metalib.inference import interval
from metalib.measures import describe
from metalib.tau2 import ESTIMATORS

if TYPE_CHECKING:
    from metalib.fit import Fit

FEW_STUDIES = 10  # With fewer, the standard error of T² is about half of τ² at the very best.
TEST_NAMES = {"z": "z", "hksj": "HKSJ", "hksj-mod": "modified HKSJ"}


def report(fit: "Fit") -> Report:
    """The numbers that a reader would quote, back-transformed."""
    title = "Fixed-effect model" if fit.model == "fixed" else "Random-effects model"
    title += f", {count(fit.studies.k)}"
    if fit.studies.is_batch:
        note = "Each attribute, such as .mean or .tau2, has a value for each replicate."
        return Report(f"{title}, in {len(fit.mean):,} replicates", notes=[note])

    measure = describe(fit.studies.measure)
    mean, lower, upper = on_scale(measure, fit.mean, *fit.ci)
    level = percent(fit.level)
    summary = "Common" if fit.model == "fixed" else "Average"
    statistic = "z" if fit.test == "z" else f"t({fit.df})"
    lines = [
        (f"{summary} {measure.name}", mean),
        (f"{level} confidence interval", f"{lower} to {upper} ({TEST_NAMES[fit.test]})"),
        ("Standard error", f"{fit.se:.4g}"),
        (
            f"Test against {measure.back(fit.null):g}",
            f"{statistic} = {fit.statistic:z.2f}, {p_text(fit.p)}",
        ),
    ]
    if fit.df:
        spread = f"Q = {fit.q:.2f} on {fit.df} df, {p_text(fit.q_p)}; I² = {fit.i2:.0%}"
        lines.append(("Heterogeneity", spread))
    if fit.model == "random":
        source = ESTIMATORS[fit.method][0] if fit.method else "given"
        lines.append(
            ("Between studies", f"T² = {fit.tau2:.4g}, T = {fit.tau2**0.5:.3g} ({source})")
        )
        if fit.df:
            limits = on_scale(measure, *fit.prediction_interval())
            lines.append((f"{level} prediction interval", " to ".join(limits)))
    notes = cautions(fit)
    if measure.scale:
        unchanged = "standard error is" if fit.model == "fixed" else "standard error, T² and T are"
        scale = f"the {measure.name} and its limits are back-transformed; the {unchanged}"
        notes.insert(0, capital(f"{scale} on the {measure.scale} scale."))
    return Report(title, lines, notes)


def cautions(fit: "Fit") -> list[str]:
    """What a reader should know before trusting a random-effects fit."""
    notes = []
    if fit.model == "random" and fit.tau2 == 0:
        notes.append(
            "τ² is estimated as zero, so the weights are the fixed-effect ones. "
            "That does not show that the true effects are equal."
            if fit.method
            else "τ² was given as zero, so the weights are the fixed-effect ones."
        )
    if fit.method and fit.studies.k < FEW_STUDIES:
        notes.append(
            f"{count(fit.studies.k)} are too few to estimate τ² well: see tau2_interval()."
        )
    if fit.test != "z":
        z_width = interval(0, np.sqrt(1 / fit.weights.sum()), fit.level).width
        if fit.variance == 0:
            notes.append(
                "The effects are identical, so the HKSJ interval has zero width and its p-value "
                "means nothing. Use test='hksj-mod'."
            )
        elif fit.ci.width < z_width:
            notes.append(
                "The HKSJ interval is narrower than the z interval, because the effects agree "
                "more closely than their variances predict. test='hksj-mod' never is."
            )
        if fit.studies.k == 2:
            notes.append(
                "HKSJ rests on two studies here, so t has one degree of freedom, and the "
                "interval is erratic and usually too wide to be of use."
            )
    return notes
