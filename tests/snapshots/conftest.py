"""A test process keeps one kernel for its snapshots, and clears it before each.

A new kernel takes longer to import SciPy than most chapters take to run. The snapshots are
recorded, and the book is built, with a new kernel for each page, so a leak here can only fail.
"""

import pytest
from nbval.kernel import CURRENT_ENV_KERNEL_NAME, RunningKernel
from nbval.plugin import IPyNbFile

KERNEL = pytest.StashKey[RunningKernel]()
CLEAR = """\
import gc
import os
import matplotlib.pyplot as plt
import numpy as np

plt.close(plt.figure())  # The first figure sets up the inline backend.
folder, printing, style = vars(get_ipython()).setdefault(
    "at_first", (os.getcwd(), np.get_printoptions(), dict(plt.rcParams))
)
os.chdir(folder)
np.set_printoptions(**printing)
plt.rcParams.update(style)
# A picture is not compared. The site's build draws each, and fails on an error or a warning.
%config InlineBackend.figure_formats = set()
gc.freeze()  # Or the reset would spend its time searching the libraries for garbage.
%reset -f
"""


def pytest_collectstart(collector):
    def setup():
        kernel = collector.config.stash.get(KERNEL, None)
        if kernel is None or not kernel.is_alive():
            kernel = RunningKernel(CURRENT_ENV_KERNEL_NAME, cwd=collector.path.parent)
            collector.config.stash[KERNEL] = kernel
            collector.config.add_cleanup(kernel.stop)
        reply = kernel.kc.execute_interactive(CLEAR, timeout=120, output_hook=lambda _: None)
        assert reply["content"]["status"] == "ok", reply["content"]
        collector.kernel = kernel

    if isinstance(collector, IPyNbFile):
        collector.setup, collector.teardown = setup, lambda: None
