"""nbgrader at work: setting up a course folder, and marking one notebook in a copy of it."""

import copy
import json
import logging
import os
import re
import textwrap
import uuid
from pathlib import Path
from typing import Any

import nbformat
from nbgrader.api import Base, Gradebook
from nbgrader.converters import Autograde, GenerateAssignment
from nbgrader.coursedir import CourseDirectory
from sqlalchemy import create_engine
from traitlets.config import Config

from booktools import kernels
from booktools.grading import code
from booktools.grading.masters import HIDDEN, Master
from booktools.kernels.sockets import PortlessManager
from metalib.coursework import GRADED_ID

PATIENCE = 10  # How many times longer the cells of a simulation may run.
STUDENT = "student"  # The real id could hold characters that nbgrader takes for a pattern.


def set_up(course: Path, masters: list[Master], for_marking: bool = False) -> None:
    """Make an nbgrader course of these assignments, with student versions under `release`."""
    # Left to make the tables itself, nbgrader starts `alembic` to stamp a version on a database
    # that we throw away. That takes seconds, and fails unless our environment has been activated.
    engine = create_engine(CourseDirectory(root=str(course)).db_url)
    Base.metadata.create_all(engine)
    engine.dispose()
    for master in masters:
        notebook = copy.deepcopy(master.notebook)
        notebook.metadata.pop("jupytext", None)
        for i, cell in enumerate(notebook.cells):
            cell.id = f"cell-{i}"
            cell.source = re.sub(r'^student_id = ".*"', 'student_id = ""', cell.source, flags=re.M)
            if (
                for_marking
                and cell.cell_type == "code"
                and "points" in cell.metadata.get("nbgrader", {})
            ):
                cell.source = _apart(cell.source, master)
        folder = course / "source" / master.name
        folder.mkdir(parents=True)
        nbformat.write(notebook, folder / f"{master.name}.ipynb")
        _run(GenerateAssignment(CourseDirectory(root=str(course), assignment_id=master.name)))


def _apart(check: str, master: Master) -> str:
    """Give a check its own names, so that they and a student's cannot spoil each other."""
    builtins = "from builtins import abs, all, any, dict, len, list, max, min, range, set, sum"
    data = code.functions(master.cell("data").source)
    body = "\n".join([builtins, master.cell("setup").source, *data, HIDDEN.sub(r"\1", check)])
    return f"def _check():\n{textwrap.indent(body, '    ')}\n_check()"


def work(course: Path, name: str, student: str, timeout: int, log: Path, warm: Path) -> None:
    """What a worker process does: mark on this student's data, with all its output in `log`."""
    os.environ[GRADED_ID] = student
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Every core already has a notebook.
    _turn_off_pip(course / "no-pip")
    kernels.prefer(warm)
    with log.open("wb") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    mark(course, name, timeout)


def _turn_off_pip(folder: Path) -> None:
    """However a student's code calls pip, it finds one that does nothing."""
    (folder / "pip" / "_internal" / "cli").mkdir(parents=True)
    for name in ("__init__", "__main__", "_internal/__init__", "_internal/cli/main"):
        (folder / "pip" / f"{name}.py").write_text("def main(*arguments):\n    return 0\n")
    paths = [str(folder), *filter(None, [os.environ.get("PYTHONPATH")])]
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)


def mark(course: Path, name: str, timeout: int) -> None:
    """Run the one submission in `course`, and write its marks and its outputs there."""
    config = Config()
    config.Execute.timeout_func = lambda cell: (
        timeout * (PATIENCE if cell.metadata.get("slow") else 1)
    )
    config.Execute.kernel_manager_class = PortlessManager
    # The feedback shows an error's message alone, and tracebacks are slow to write.
    config.Execute.extra_arguments = [
        "--InteractiveShell.xmode=Minimal",
        "--HistoryManager.hist_file=:memory:",
    ]
    config.Execute.shutdown_kernel = "immediate"  # Waiting for it to exit costs half a second.
    config.Execute.skip_cells_with_tag = uuid.uuid4().hex  # A test that is skipped would pass.
    # nbgrader fails a check that prints anything to stderr, and a warning is no wrong answer.
    config.IgnorePattern.update(enabled=True, pattern="^")
    folders = CourseDirectory(root=str(course), assignment_id=name, student_id=STUDENT)
    _run(Autograde(folders, config=config))
    with Gradebook(folders.db_url) as book:
        submission = book.find_submission_notebook(name, name, STUDENT)
        scores = {x.name: x.score for x in submission.grades if x.cell_type == "code"}
    marked = course / "autograded" / STUDENT / name / f"{name}.ipynb"
    result = {"scores": scores, "cells": nbformat.read(marked, 4).cells}
    (course / "result.json").write_text(json.dumps(result))


def _run(step: Any) -> None:
    step.log = logging.Logger("nbgrader", logging.ERROR)  # Its own logger discards the reasons.
    step.start()
