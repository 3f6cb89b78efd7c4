"""From a course site's download to the gradebook."""

import csv
import shutil

import nbformat
import pytest
from openpyxl import load_workbook

from booktools import course
from booktools.grading import inbox, running
from booktools.grading.entries import entries_for
from booktools.grading.masters import masters

MOODLE = "Student {}_12345{}_assignsubmission_file_/1-models.ipynb"
ROUTES = {
    "a folder": lambda nb: {"ann/1-models.ipynb": nb},
    "a second download": lambda nb: {"ann/1-models (1).ipynb": nb},
    "the wrong name": lambda nb: {"ann/2-variance.ipynb.txt": nb},
    "zipped": lambda nb: {"ann/work.zip": {"work/1-models.ipynb": nb, "__MACOSX/._x.ipynb": "x"}},
    "zipped and loose": lambda nb: {"work.zip": {"my work/1-models.ipynb": nb}},
    "Canvas": lambda nb: {"studenta_12345_67890_1-models.ipynb": nb},
    "Canvas, late, zipped": lambda nb: {
        "all.zip": {"studenta_LATE_123_678_a.zip": {"1.ipynb": nb}}
    },
    "Moodle": lambda nb: {MOODLE.format("A", 6): nb},
    "Moodle, zipped": lambda nb: {"all.zip": {MOODLE.format("A", 6): nb}},
}


@pytest.fixture(scope="module")
def memory(solved, hand_in, tmp_path_factory):
    """nbgrader's results for two students. Any route that rebuilds the same work reuses them."""
    folder = tmp_path_factory.mktemp("class")
    files = {f"{name}/1-models.ipynb": solved(student=name) for name in ["ann", "bo"]}
    course.grade(hand_in(folder / "in", files), folder / "out")
    return folder / "out" / ".results"


@pytest.fixture
def grade(memory, hand_in, tmp_path):
    shutil.copytree(memory, tmp_path / "out" / memory.name)

    def run(files=None):
        if files is not None:
            shutil.rmtree(tmp_path / "in", ignore_errors=True)
            hand_in(tmp_path / "in", files)
        run.said.clear()
        rows = course.grade(tmp_path / "in", tmp_path / "out", say=run.said.append)
        return {row["student"]: row for row in rows}

    run.said = []
    return run


@pytest.fixture
def sheet(tmp_path):
    """Types in the workbook, and returns its rows."""

    def edit(student=None, question=None, **typed):
        book = load_workbook(path := tmp_path / "out" / "written.xlsx")
        header, *rows = book.active.rows
        rows = [{title.value: cell for title, cell in zip(header, row)} for row in rows]
        rows = {(row["student"].value, row["question"].value): row for row in rows}
        for name, value in typed.items():
            rows[student, question][name].value = value
        book.save(path)
        return {key: {name: cell.value for name, cell in row.items()} for key, row in rows.items()}

    return edit


def gradebook(tmp_path):
    with (tmp_path / "out" / "gradebook.csv").open(encoding="utf-8-sig") as file:
        return {row["student"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_gives_full_marks_on_the_students_own_data(grade, solved, route):
    (row,) = grade(ROUTES[route](solved())).values()
    assert (row["student"], row["automatic"], row["status"], row["flags"]) == (
        "ann",
        16,
        "marked",
        "",
    )
    assert grade.said == ["Notebooks to run: 0 of 1."]


def test_a_zip_of_folders_for_ids_can_be_graded_as_it_is(solved, hand_in, tmp_path):
    files = {f"class/{name}/1-models.ipynb": solved() for name in ["ann", "bo"]}
    found = inbox.collect(hand_in(tmp_path, {"all.zip": files}) / "all.zip", masters())
    assert [(file.seed, len(file.flags)) for file in found] == [("ann", 0), ("bo", 1)]


def test_a_whole_kit_handed_in_is_marked_on_the_finished_copy(grade, solved, released):
    kit = {"kit/assignments/1-models.ipynb": released["1-models"], "kit/README.txt": "Hello"}
    kit["kit/assignments/2-variance.ipynb"] = released["2-variance"]
    kit["kit/mine/done.ipynb"] = solved()
    (row,) = grade({"kit.zip": kit}).values()
    assert (row["student"], row["automatic"], row["flags"]) == ("ann", 16, "")


def test_a_folder_overrules_the_typed_id_and_the_mismatch_is_flagged(grade, solved):
    assert "The id typed is ann" in grade({"bo/1-models.ipynb": solved()})["bo"]["flags"]
    assert grade.said == ["Notebooks to run: 0 of 1."]


def test_two_students_with_one_id_are_both_marked_and_flagged(grade, solved):
    rows = grade({MOODLE.format("A", 6): solved(), MOODLE.format("B", 7): solved(student="ANN")})
    assert list(rows) == ["ann (Student A)", "ann (Student B)"]
    for row in rows.values():
        assert row["automatic"] == 16
        assert "used by Student A and Student B" in row["flags"]


def test_moodles_changing_numbers_do_not_make_two_students(solved, hand_in, tmp_path):
    files = {MOODLE.format("A", 6): solved(), MOODLE.format("A", 7): solved("2-variance")}
    found = inbox.collect(hand_in(tmp_path, files), masters())
    assert [(file.student, file.flags) for file in found] == [("ann", [])] * 2


def test_a_missing_id_and_a_rival_copy_are_flagged(grade, solved):
    assert "No id is typed" in grade({"bo_123_456_1.ipynb": solved(student="")})["bo"]["flags"]
    other = solved()
    other.cells[-1].source = "YOUR ANSWER HERE"
    row = grade({"ann/new.ipynb": solved(), "ann/old.ipynb": other})["ann"]
    assert (row["file"], row["left_to_mark"]) == ("ann/new.ipynb", 6)
    assert "ann/old.ipynb" in row["flags"]


def test_a_typed_id_cannot_choose_where_the_feedback_goes():
    assert "/" not in inbox.folder_for("../../x")
    assert inbox.folder_for("a/b") != inbox.folder_for("a:b")
    assert inbox.folder_for("Zoë O'Neil") == "Zoë O'Neil"


def test_what_cannot_be_read_leaves_a_blank_and_not_a_zero(grade, solved, tmp_path):
    grade({"ann/1.ipynb": solved(), "bo/1-models.pdf": "%PDF", "cy/work.zip": "damaged"})
    rows = gradebook(tmp_path)
    assert (rows["bo"]["1-models"], rows["cy"]["1-models"]) == ("", "")
    assert "not a notebook" in rows["bo"]["notes"]
    assert "damaged" in rows["cy"]["notes"]


def test_an_answer_in_the_wrong_box_is_left_for_the_instructor(grade, sheet, solved):
    notebook = solved()
    for cell in notebook.cells:
        cell.source = cell.source.replace("My thoughts on votes.", "YOUR ANSWER HERE")
    notebook.cells[-1].source += "\n\nQuestion 5: ![my page](attachment:page.png)"
    row = grade({"ann/1.ipynb": notebook})["ann"]
    assert row["left_to_mark"] == 6
    assert "has a picture" in row["flags"]
    assert "may be inside another" in sheet()["ann", "votes"]["answer"]


@pytest.mark.parametrize(
    ("case", "words"),
    [("pdf", "may be in ann/two.pdf"), ("damaged", "Another copy"), ("id", "under the id s1042")],
)
def test_work_that_may_have_gone_astray_is_flagged(
    solved, released, hand_in, tmp_path, case, words
):
    second = solved("2-variance", student="s1042")
    files = {
        "pdf": {"ann/1.ipynb": solved(), "ann/two.pdf": "%PDF", "s1042/2.ipynb": second},
        "damaged": {"ann/a.ipynb": released["2-variance"], "ann/2-variance-done.ipynb": '{"cel'},
        "id": {"a.ipynb": solved(student="s1024"), "b.ipynb": second},
    }[case]
    entries = entries_for(inbox.collect(hand_in(tmp_path, files), masters()), [])
    entry = next(x for x in entries if x.assignment == "2-variance")
    assert words in " ".join(entry.flags)
    assert entry.total is None


def test_a_second_id_in_a_notebook_is_flagged(grade, solved):
    notebook = solved()
    notebook.cells.append(nbformat.v4.new_code_cell('student_id = "test"'))
    assert "sets the ids ann and test" in grade({"a_123_456_1.ipynb": notebook})["ann"]["flags"]


def test_typed_marks_reach_the_feedback_and_the_gradebook_and_stay(grade, sheet, solved, tmp_path):
    grade({"ann/1.ipynb": solved()})
    page = tmp_path / "out" / "feedback" / "ann" / "1-models.html"
    assert "Not yet marked" in page.read_text("utf-8")
    assert "0 of 3" not in page.read_text("utf-8")
    assert gradebook(tmp_path)["ann"]["total"] == ""
    assert sheet()["ann", "votes"]["guide"].startswith("(1) The wide intervals")
    sheet("ann", "votes", mark=2.5, comment="Quote the interval.")
    sheet("ann", "two-models", mark=0)

    bos = solved(student="bo")
    for cell in bos.cells:
        cell.source = cell.source.replace("My thoughts", "Other thoughts")
    grade({"bo/1.ipynb": bos})
    assert "no longer here" in grade.said[-1]
    assert "not among the submissions" in sheet()["ann", "votes"]["note"]
    grade({"ann/1.ipynb": solved(), "bo/1.ipynb": bos})
    assert [row["total"] for row in gradebook(tmp_path).values()] == ["18.5", ""]
    assert sheet()["ann", "votes"]["note"] is None
    for words in ["2.5 of 3", "Quote the interval.", "18.5 of 22"]:
        assert words in page.read_text("utf-8")


def test_a_changed_answer_keeps_its_mark_and_asks_for_a_look(grade, sheet, solved):
    grade({"ann/1.ipynb": solved()})
    sheet("ann", "two-models", mark=1)
    again = solved()
    again.cells[-1].source = "=1+1 is my new answer"
    assert "has changed" in grade({"ann/1.ipynb": again})["ann"]["flags"]
    row = sheet()["ann", "two-models"]
    assert (row["mark"], row["answer"]) == (1, "=1+1 is my new answer")


def test_an_answer_is_never_a_formula(grade, solved, tmp_path):
    notebook = solved()
    notebook.cells[-1].source = "=1+1"
    grade({"ann/1.ipynb": notebook})
    cells = [x for row in load_workbook(tmp_path / "out/written.xlsx").active.rows for x in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]


def test_marks_follow_work_whose_id_is_put_right(grade, sheet, solved, tmp_path):
    grade({"bo/1.ipynb": solved()})
    for question, mark in [("votes", 3), ("two-models", 2), ("adjustment", -1)]:
        sheet("bo", question, mark=mark)
    grade()
    assert gradebook(tmp_path)["bo"]["total"] == "20"
    grade({"ann/1.ipynb": solved()})
    assert gradebook(tmp_path)["ann"]["total"] == "20"
    assert sheet()["bo", "votes"]["mark"] == sheet()["ann", "votes"]["mark"] == 3
    assert sheet()["ann", "votes"]["note"].endswith("under the id bo.")


@pytest.mark.parametrize("mark", ["good", 4, -1, "=1+1"])
def test_a_bad_mark_is_refused_and_nothing_is_lost(grade, sheet, solved, mark):
    grade({"ann/1.ipynb": solved()})
    before = sheet("ann", "votes", mark=mark, comment="Keep me")
    with pytest.raises(ValueError, match=r"row \d: the mark is .* from 0 to 3"):
        grade({"ann/1.ipynb": solved(), "bo/1.ipynb": solved(student="bo")})
    assert sheet() == before


def test_a_damaged_or_open_workbook_is_left_alone(grade, solved, tmp_path):
    grade({"ann/1.ipynb": solved()})
    (tmp_path / "out" / "~$written.xlsx").touch()
    assert grade()["ann"]["status"] == "marked"
    with pytest.raises(ValueError, match="Save and close it"):
        grade({"bo/1.ipynb": solved(student="bo")})
    (tmp_path / "out" / "written.xlsx").write_text("damaged")
    with pytest.raises(ValueError, match="is not a workbook"):
        grade()
    assert (tmp_path / "out" / "written.xlsx").read_text() == "damaged"


def test_a_passing_fault_of_the_machines_costs_no_marks(grade, solved, monkeypatch):
    tries = iter([lambda *_: {"failure": running.REFUSED}, running._apart])
    monkeypatch.setattr(running, "_apart", lambda *arguments: next(tries)(*arguments))
    unseen = solved("1-models", "weight = 1 / variance", "weight = variance**-1")
    assert grade({"ann/1.ipynb": unseen})["ann"]["automatic"] == 16
    assert next(tries, None) is None


def test_only_changed_code_is_run_again(grade, solved):
    wrong = solved("1-models", "weight = 1 / variance", "weight = variance", "bo")
    rows = grade({"ann/1.ipynb": solved(), "bo/1.ipynb": wrong})
    assert grade.said == ["Notebooks to run: 1 of 2.", "[1/1] bo, 1-models"]
    assert (rows["ann"]["automatic"], rows["bo"]["failed"]) == (16, "pool ratios")
