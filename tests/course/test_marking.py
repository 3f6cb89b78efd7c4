"""The assignments, graded by real nbgrader."""

import csv
import re

import nbformat
import numpy as np
import pytest

import metalib as ml
from booktools import course, pages

SOURCES = {path.stem: pages.read(path) for path in pages.assignments()}
IDS = ["ann", "s1024", "Zoë O'Neil"]

# Student → assignment, the text to change and its replacement, the test that must fail, its hint.
SLIPS = {
    "se": (
        "1-models",
        "weight = 1 / variance",
        "weight = 1 / np.sqrt(variance)",
        "pool",
        "weighted by the standard error",
    ),
    "logs": (
        "1-models",
        "np.exp(pool(np.log(ratio), variance_of_log)[0])",
        "pool(ratio, variance_of_log)[0]",
        "ratios",
        "without taking logs",
    ),
    "negative": ("3-heterogeneity", "return max(0, (", "return max(-9, (", "tau2", "not truncated"),
    "constant": (
        "1-models",
        "return np.exp(pool(np.log(ratio), variance_of_log)[0])",
        "return 0.3789",
        "ratios",
        "Expected",
    ),
    "borrower": (
        "3-heterogeneity",
        "return (weight * (effect - mean) ** 2).sum()",
        "return ml.fixed_effect(ml.Studies(effect, variance=variance)).q",
        "q",
        "without metalib",
    ),
    "loop": (
        "1-models",
        "true = rng.normal(mu, tau, len(variance))",
        "import time\n    while True: time.sleep(1)",
        "two-stages",
        "CellTimeoutError",
    ),
}
TROUBLE = {
    "dies": ("import os; os._exit(1)", "not marked: it killed its kernel"),
    "hangs": (
        "import signal, time\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\ntime.sleep(999)",
        "not marked: it never finished",
    ),
}


def data_for(name, student):
    """An assignment's variables after its data cell has run."""
    names = {"student_id": student}
    for cell in SOURCES[name].cells:
        if cell.metadata.get("nbgrader", {}).get("grade_id") in ("setup", "data"):
            exec(cell.source, names)
    return names


@pytest.fixture(scope="module")
def graded(released, solved, tmp_path_factory):
    folder = tmp_path_factory.mktemp("a course")

    def hand_in(student, name, notebook):
        path = folder / "in" / student / f"{name}.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            notebook if isinstance(notebook, str) else nbformat.writes(notebook), "utf-8"
        )

    for name in SOURCES:
        hand_in("untouched", name, released[name])
        for student in IDS:
            hand_in(student, name, solved(name))
    for student, (name, old, new, *_) in SLIPS.items():
        hand_in(student, name, solved(name, old, new))
    for student, (code, _) in TROUBLE.items():
        notebook = solved("1-models")
        notebook.cells.insert(1, nbformat.v4.new_code_cell(code))
        hand_in(student, "1-models", notebook)

    # Ann's right answer, typed in as numbers, by Ann and by someone who claims her id.
    anns = ml.fixed_effect(ml.odds_ratio(*data_for("1-models", "ann")["trials"].to_numpy().T))
    typed = solved(
        "1-models", "np.exp([fit.mean, *fit.ci])", str(np.exp([anns.mean, *anns.ci]).tolist())
    )
    typed.cells.append(nbformat.v4.new_markdown_cell("<script>alert(1)</script>"))
    noisy = 'import warnings; warnings.warn(f"Mind {effect}"); weight = 1 / variance'
    hand_in("noisy", "1-models", solved("1-models", "weight = 1 / variance", noisy))
    hand_in("ANN ", "1-models", typed)
    hand_in("=copier", "1-models", typed)
    hand_in("garbled", "1-models", "not a notebook")
    hand_in("garbled", "Untitled", nbformat.v4.new_notebook())

    course.grade(folder / "in", folder / "out", timeout=12)
    with (folder / "out" / "marks.csv").open(encoding="utf-8") as file:
        marks = {(row["student"], row["assignment"]): row for row in csv.DictReader(file)}
    return marks, lambda student, name: (
        folder / "out/feedback" / student / f"{name}.html"
    ).read_text("utf-8")


@pytest.mark.parametrize("name", SOURCES)
def test_the_students_version_has_no_solution_and_no_hidden_test(released, name):
    cells = [cell for cell in released[name].cells if cell.id != "installer"]
    for cell, source in zip(cells, SOURCES[name].cells, strict=True):
        secrets = re.findall(r"(?s)### BEGIN [A-Z ]+\n(.*?)\n *### END", source.source)
        assert all(secret.strip() not in cell.source for secret in secrets)
        assert not re.search('BEGIN|Marking guide|"model"', cell.source)
        assert not cell.get("outputs")


@pytest.mark.parametrize("name", SOURCES)
def test_the_model_solution_gets_every_mark_and_an_untouched_notebook_none(graded, name):
    marks, feedback = graded
    for student in IDS:
        row = marks[student, name]
        assert (row["status"], row["automatic"], row["failed"]) == ("marked", row["out_of"], "")
        assert float(row["left_to_mark"]) > 0
        assert "No slip found" in feedback(student, name)
    row = marks["untouched", name]
    assert (row["status"], float(row["automatic"]), float(row["left_to_mark"])) == ("marked", 0, 0)


@pytest.mark.parametrize("student", SLIPS)
def test_a_slip_loses_marks_and_gets_its_hint(graded, student):
    (marks, feedback), (name, _, _, test, hint) = graded, SLIPS[student]
    row = marks[student, name]
    assert test in row["failed"].split()
    assert 0 < float(row["automatic"]) < float(row["out_of"])
    errors = re.findall(r'<pre class="error">.*', feedback(student, name))
    assert any(hint in error for error in errors)


def test_a_warning_during_a_check_costs_no_marks(graded):
    row = graded[0]["noisy", "1-models"]
    assert (row["automatic"], row["failed"]) == (row["out_of"], "")


def test_a_borrowed_id_does_not_help(graded):
    assert graded[0]["ANN ", "1-models"]["failed"] == ""
    assert graded[0]["'=copier", "1-models"]["failed"] == "my-trials"


def test_a_students_html_stays_text(graded):
    assert "&lt;script&gt;alert(1)" in graded[1]("=copier", "1-models")


def test_trouble_is_reported_and_stops_nobody_else(graded):
    statuses = {key: row["status"] for key, row in graded[0].items()}
    assert [statuses[student, "1-models"] for student in TROUBLE] == [
        s for _, s in TROUBLE.values()
    ]
    assert "not a notebook" in statuses["garbled", "1-models"]
    assert "no assignment has this name" in statuses["garbled", "Untitled"]
    assert statuses["garbled", "2-variance"] == "not handed in"


def test_data_differ_between_students_and_always_show_heterogeneity():
    fits = [ml.random_effects(data_for("3-heterogeneity", f"s{i}")["studies"]) for i in range(100)]
    assert len({fit.mean for fit in fits}) == 100
    assert min(fit.tau2 for fit in fits) > 0
