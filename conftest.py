"""Settings shared by the tests, the doctests and nbval."""

import gc

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import settings

import metalib as ml

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def pytest_collectstart(collector):
    # Snapshots hold text only. Every HTML output has a text twin with the same numbers.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)


def pytest_collection_finish():
    gc.freeze()  # The libraries and the tests stay to the end, so the collector can pass them by.


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"Skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def doctest_names_and_no_open_figures(doctest_namespace, request):
    if isinstance(request.node, pytest.DoctestItem):  # Thousands of folders are slow to number.
        doctest_namespace.update(ml=ml, np=np, plt=plt, folder=request.getfixturevalue("tmp_path"))
    yield
    plt.close("all")
