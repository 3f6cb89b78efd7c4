"""Meta-analysis, small enough to read: the library behind *Fixed and Random Effects*."""

from importlib import import_module
from typing import TYPE_CHECKING

from metalib import datasets, published
from metalib.asymmetry import egger
from metalib.bayesian import bayes
from metalib.counts import mantel_haenszel
from metalib.effect_sizes import (
    cohens_d,
    correlation,
    from_interval,
    hedges_g,
    mean_difference,
    odds_ratio,
    proportion,
    risk_difference,
    risk_ratio,
    single_mean,
)
from metalib.fit import Fit
from metalib.grouping import subgroups
from metalib.models import fixed_effect, random_effects
from metalib.regression import meta_regression
from metalib.sensitivity import cumulative, leave_one_out
from metalib.simulation import power, simulate
from metalib.studies import Studies

if TYPE_CHECKING:
    from metalib import plots
    from metalib.io import download_link, read_studies, write_workbook
else:

    def __getattr__(name: str) -> object:
        # Matplotlib and the file formats load on first use, so the statistics never need them.
        if name == "plots":
            return import_module("metalib.plots")
        if name in ("download_link", "read_studies", "write_workbook"):
            return getattr(import_module("metalib.io"), name)
        raise AttributeError(f"module 'metalib' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Fit",
    "Studies",
    "bayes",
    "cohens_d",
    "correlation",
    "cumulative",
    "datasets",
    "download_link",
    "egger",
    "fixed_effect",
    "from_interval",
    "hedges_g",
    "leave_one_out",
    "mantel_haenszel",
    "mean_difference",
    "meta_regression",
    "odds_ratio",
    "plots",
    "power",
    "proportion",
    "published",
    "random_effects",
    "read_studies",
    "risk_difference",
    "risk_ratio",
    "simulate",
    "single_mean",
    "subgroups",
    "write_workbook",
]
