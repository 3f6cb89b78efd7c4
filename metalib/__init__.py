"""Meta-analysis, small enough to read: the library behind *Fixed and Random Effects*."""

from importlib import import_module
from typing import TYPE_CHECKING

from metalib import _moved, datasets, published
from metalib.core.fit import Fit
from metalib.core.models import fixed_effect, random_effects
from metalib.core.studies import Studies
from metalib.effects import (
    cohens_d,
    concat,
    convert,
    correlation,
    from_interval,
    from_t,
    hedges_g,
    mean_difference,
    odds_ratio,
    paired,
    proportion,
    rate_ratio,
    risk_difference,
    risk_ratio,
    single_mean,
)
from metalib.methods.asymmetry import egger, small_study_test
from metalib.methods.bayesian import bayes
from metalib.methods.binomial import binomial_model
from metalib.methods.clusters import aggregate
from metalib.methods.counts import mantel_haenszel
from metalib.methods.dependent import multilevel
from metalib.methods.filling import trim_and_fill
from metalib.methods.grouping import subgroups
from metalib.methods.one_step import peto
from metalib.methods.regression import meta_regression
from metalib.methods.reporting import format_interval
from metalib.methods.selection import selection_model
from metalib.methods.sensitivity import cumulative, influence, leave_one_out
from metalib.methods.simulation import power, simulate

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


_moved.keep_old_paths()

__all__ = [
    "Fit",
    "Studies",
    "aggregate",
    "bayes",
    "binomial_model",
    "cohens_d",
    "concat",
    "convert",
    "correlation",
    "cumulative",
    "datasets",
    "download_link",
    "egger",
    "fixed_effect",
    "format_interval",
    "from_interval",
    "from_t",
    "hedges_g",
    "influence",
    "leave_one_out",
    "mantel_haenszel",
    "mean_difference",
    "meta_regression",
    "multilevel",
    "odds_ratio",
    "paired",
    "peto",
    "plots",
    "power",
    "proportion",
    "published",
    "random_effects",
    "rate_ratio",
    "read_studies",
    "risk_difference",
    "risk_ratio",
    "selection_model",
    "simulate",
    "single_mean",
    "small_study_test",
    "subgroups",
    "trim_and_fill",
    "write_workbook",
]
