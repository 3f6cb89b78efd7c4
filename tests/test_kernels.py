"""A forked kernel does what an ordinary one does, and leaves nothing running."""

import ast
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from nbformat import v4

from booktools import kernels
from booktools.kernels.sockets import PortlessManager

LOADED = "import sys; 'metalib' in sys.modules"
STATE = """\
import multiprocessing, os, signal, sys, warnings
import matplotlib.pyplot as plt, metalib, numpy as np, pandas as pd, scipy.stats
plt.close(plt.figure())
print({
    "folder": os.getcwd(),
    "path": sys.path,
    "variable": os.environ["SET_LATE"],
    "pandas": pd._config.config._global_config | {"display": None},
    "display": {name: str(x).lower() for name, x in pd.options.display.d.items()},
    "matplotlib": {name: str(x) for name, x in plt.rcParams.items()},
    "numpy": repr([np.get_printoptions(), np.geterr()]),
    "warnings": sorted(map(str, warnings.filters)),
    "signals": [str(signal.getsignal(x)) for x in (signal.SIGINT, signal.SIGCHLD, signal.SIGTERM)],
    "processes": multiprocessing.get_start_method(),
})
"""


def run(*sources, **options):
    """Each cell's first output, as text."""
    notebook = v4.new_notebook(cells=[v4.new_code_cell(x) for x in sources])
    options = {"kernel_name": "python3", "shutdown_kernel": "immediate", **options}
    options |= {"allow_errors": True, "kernel_manager_class": PortlessManager}
    NotebookClient(notebook, **options).execute()
    outputs = [cell.outputs[0] for cell in notebook.cells]
    return [x.get("text") or x.get("ename") or x.data["text/plain"] for x in outputs]


def has_ended(pid):
    for _ in range(300):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


@pytest.fixture(scope="module")
def server():
    if sys.platform != "linux":
        pytest.skip("kernels are forked only on Linux")
    with kernels.warm() as folder:
        yield folder


@pytest.fixture
def forked(server, monkeypatch):
    monkeypatch.setenv("JUPYTER_PATH", "")
    kernels.prefer(server)


def test_a_forked_kernel_is_in_the_state_of_an_ordinary_one(server, monkeypatch, tmp_path):
    monkeypatch.setenv("JUPYTER_PATH", "")
    monkeypatch.setenv("SET_LATE", "after the server began")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "first"))
    cells, place = [LOADED, STATE], {"metadata": {"path": str(tmp_path)}}
    ordinary = run(*cells, resources=place)
    kernels.prefer(server)
    ours = run(*cells, resources=place)
    assert (ordinary[0], ours[0]) == ("False", "True")
    assert ast.literal_eval(ours[1]) == ast.literal_eval(ordinary[1])


def test_one_kernel_leaves_nothing_to_the_next(forked):
    look = "import numpy as np, random; print(np.pi, np.random.random(), random.random())"
    first, second = run(f"{look}; np.pi = 3")[0].split(), run(look)[0].split()
    assert first[0] == second[0] == "3.141592653589793"
    assert first[1] != second[1]
    assert first[2] != second[2]


def test_a_kernel_is_reached_through_files_and_leaves_none(forked):
    look = "k = get_ipython().kernel.parent; print(k.transport, len(glob(k.ip + '*')), k.ip)"
    transport, files, stem = run(f"from glob import glob; {look}")[0].split(maxsplit=2)
    assert (transport, files) == ("ipc", "5")
    stem = Path(stem.strip())
    assert list(stem.parent.glob(f"{stem.name}*")) == []


def test_a_slow_cell_is_interrupted_and_the_next_one_runs(forked):
    outputs = run("while True: pass", "1 + 1", timeout=3, interrupt_on_timeout=True)
    assert outputs == ["KeyboardInterrupt", "2"]


def test_a_kernels_death_is_noticed(forked):
    with pytest.raises(DeadKernelError):
        run("import os; os._exit(1)")


def test_a_kernel_and_its_children_end_with_the_notebook(forked):
    start = "import os, subprocess; print(os.getpid(), subprocess.Popen(['sleep', '999']).pid)"
    assert [has_ended(int(pid)) for pid in run(start)[0].split()] == [True, True]


def test_nothing_outlives_a_caller_that_is_killed(server, tmp_path):
    program = f"""
from nbclient import NotebookClient
from nbformat import v4
from booktools import kernels
with kernels.warm() as folder:
    kernels.prefer(folder)
    cell = "open({str(tmp_path / "busy")!r}, 'w'); sum(range(10**15))"
    NotebookClient(v4.new_notebook(cells=[v4.new_code_cell(cell)]), kernel_name="python3").execute()
"""
    with subprocess.Popen([sys.executable, "-c", program], cwd=kernels.HERE.parents[1]) as caller:
        while not (tmp_path / "busy").exists() and caller.poll() is None:
            time.sleep(0.1)
        started = psutil.Process(caller.pid).children(recursive=True)
        caller.kill()
    assert [has_ended(x.pid) for x in started] == [True] * 4  # Server, keeper, kernel and proxy.


@pytest.mark.parametrize("obstacle", ["system", "path"])
def test_an_ordinary_kernel_serves_where_none_can_be_forked(obstacle, monkeypatch, tmp_path):
    if obstacle == "system":
        monkeypatch.setattr(sys, "platform", "darwin")
    else:
        (deep := tmp_path / ("x" * 110)).mkdir()
        monkeypatch.setattr(tempfile, "tempdir", os.fspath(deep))
    with kernels.warm() as folder:
        monkeypatch.undo()
        monkeypatch.setenv("JUPYTER_PATH", "")
        kernels.prefer(folder)
        assert run(LOADED) == ["False"]
