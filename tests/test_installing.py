"""The pins, and the range of Python that they suit."""

import re
import runpy
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from booktools import check_python
from booktools.pages import ROOT


def lines(name):
    found = (line.partition("#")[0].strip() for line in (ROOT / name).read_text().splitlines())
    return [line for line in found if line]


def test_each_pin_is_written_once_and_all_that_is_asked_for_has_one():
    assert all(re.fullmatch(r"[a-z\d-]+==[\w.]+", line) for line in lines("constraints.txt"))
    pinned = [line.partition("==")[0] for line in lines("constraints.txt")]
    assert len(pinned) == len(set(pinned))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert {Requirement(x).name for x in project["dependencies"]} <= set(pinned)
    for name, path in [("requirements.txt", ""), (".binder/requirements.txt", "../")]:
        pins, library, *others = lines(name)
        assert (pins, library) == (f"-c {path}constraints.txt", "-e .")
        assert set(others) <= set(pinned)
    assert lines(".binder/runtime.txt") == ["python-3.11"]


@pytest.mark.parametrize("minor", range(9, 17))
def test_only_python_3_11_to_3_14_is_accepted(minor, monkeypatch, capsys):
    monkeypatch.setattr(sys, "version_info", (3, minor, 0, "final", 0))
    if 11 <= minor <= 14:
        runpy.run_path(check_python.__file__, run_name="__main__")
        assert "will do" in capsys.readouterr().out
    else:
        with pytest.raises(SystemExit, match="needs Python 3.11 to 3.14"):
            runpy.run_path(check_python.__file__, run_name="__main__")


@pytest.mark.parametrize("name", ["README.md", "chapters/appendix/running.md"])
def test_the_guides_state_that_range(name):
    assert check_python.RANGE in (ROOT / name).read_text("utf-8")
