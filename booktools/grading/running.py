"""Have rebuilt notebooks marked, side by side and each apart, and remember the results."""

import contextlib
import hashlib
import json
import multiprocessing
import os
import shutil
import sysconfig
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import psutil
from nbformat import NotebookNode

from booktools import kernels
from booktools.grading.masters import Master
from booktools.pages import ROOT

FAILURES = {b"DeadKernelError": "it killed its kernel", b"CellTimeoutError": "it never finished"}
# This may be the machine's fault, so it gets a second try and is never remembered.
REFUSED = "nbgrader refused it"
Result = dict[str, Any]  # The "scores" and the executed "cells", or else the "failure".


@dataclass(frozen=True)
class Job:
    """One rebuilt notebook."""

    name: str
    master: Master
    seed: str
    notebook: NotebookNode


def results(
    jobs: list[Job], memory: Path, timeout: int, say: Callable[[str], None]
) -> list[Result]:
    """Each job's result. A job is run only if it, or anything that it depends on, has changed."""
    memory.mkdir(parents=True, exist_ok=True)
    state = _state()
    keys = [
        json.dumps([state, timeout, job.seed, job.notebook, job.master.path.read_text("utf-8")])
        for job in jobs
    ]
    paths = [memory / f"{hashlib.sha256(key.encode()).hexdigest()}.json" for key in keys]
    new = {path: job for path, job in zip(paths, jobs) if not path.exists()}
    say(f"Notebooks to run: {len(new)} of {len(jobs)}.")
    if new:
        _run_all(new, timeout, say)
    found = [nbformat.from_dict(json.loads(path.read_text("utf-8"))) for path in paths]
    for path, result in zip(paths, found):
        if result.get("failure") == REFUSED:
            path.unlink(missing_ok=True)
    return found


def _state() -> str:
    """A digest of the code that marks, and of the packages that a student could import."""
    digest = hashlib.sha256()
    for path in sorted([*(ROOT / "metalib").rglob("*.py"), Path(__file__).with_name("marking.py")]):
        digest.update(path.read_bytes())
    for path in sorted(Path(sysconfig.get_path("purelib")).glob("*.dist-info")):
        digest.update(path.name.encode())
    return digest.hexdigest()


def _run_all(jobs: dict[Path, Job], timeout: int, say: Callable[[str], None]) -> None:
    from booktools.grading import marking  # nbgrader takes seconds to load, and a rerun needs none.

    def run(path: Path) -> str:
        result = _apart(Path(course), jobs[path], timeout, warm)
        if result.get("failure") == REFUSED:
            result = _apart(Path(course), jobs[path], timeout, warm)
        draft = path.with_suffix(".draft")
        draft.write_text(json.dumps(result), "utf-8")
        draft.replace(path)
        return jobs[path].name

    with (
        kernels.warm() as warm,
        tempfile.TemporaryDirectory() as course,
        ThreadPoolExecutor(os.cpu_count()) as pool,
    ):
        marking.set_up(
            Path(course), list({job.master: None for job in jobs.values()}), for_marking=True
        )
        try:
            for i, done in enumerate(as_completed([pool.submit(run, path) for path in jobs]), 1):
                say(f"[{i}/{len(jobs)}] {done.result()}")
        finally:
            pool.shutdown(cancel_futures=True)


def _apart(course: Path, job: Job, timeout: int, warm: Path) -> Result:
    """Mark in a process and a folder of its own, so that a failure can harm no other."""
    from booktools.grading import marking

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy, name = Path(shutil.copytree(course, Path(scratch) / "course")), job.master.name
        inbox = copy / "submitted" / marking.STUDENT / name
        inbox.mkdir(parents=True)
        nbformat.write(job.notebook, inbox / f"{name}.ipynb")
        log = Path(scratch) / "log"
        log.touch()
        worker = _processes().Process(
            target=marking.work, args=(copy, name, job.seed, timeout, log, warm)
        )
        worker.start()
        slow = any(cell.metadata.get("slow") for cell in job.notebook.cells)
        worker.join((5 + 2 * marking.PATIENCE * slow) * timeout + 20)
        if worker.is_alive():
            parent = psutil.Process(worker.pid)
            for process in [*parent.children(recursive=True), parent]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            worker.join()
            return {"failure": "it never finished"}
        if worker.exitcode:
            printed = log.read_bytes()
            reason = next((why for sign, why in FAILURES.items() if sign in printed), None)
            return {"failure": reason or REFUSED}
        return dict(json.loads((copy / "result.json").read_text()))


def _processes() -> Any:
    """Where it can, a worker is forked from one that has made nbgrader ready."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    multiprocessing.set_forkserver_preload(["booktools.grading.preload"])
    return multiprocessing.get_context("forkserver")
