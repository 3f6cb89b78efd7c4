"""The workbook's stored values, its formulas as LibreOffice works them, and reading it back."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pytest
from pytest import approx

import metalib as ml

AWKWARD = ml.Studies(
    [0.2, 0.9, 0.4],
    variance=[0.01, 0.02, 0.3],
    labels=["=1+1", "Total", "<b>@SUM(A1)"],
    measure="OR",
    moderators={"=2+2": ["=3+3", "b", None], "se": [1.5, np.nan, 3]},
)
CASES = [
    AWKWARD,
    ml.datasets.load("streptokinase"),
    ml.Studies([1], se=[2]),
    ml.Studies([1, 1.1], se=1),
]


def check(path, studies):
    book = openpyxl.load_workbook(path, data_only=True)
    results, fixed = book["Results"], ml.fixed_effect(studies)
    random = ml.random_effects(studies, tau2="DL" if studies.k > 1 else 0)
    for column, fit in [("B", fixed), ("C", random)]:
        cells = [results[f"{column}{row}"].value for row in (4, 5, 6, 7, 8, 9, 11)]
        assert cells == approx([fit.mean, fit.variance, fit.se, *fit.ci, fit.statistic, fit.p])
    cells = [results[f"B{row}"].value for row in (14, 15, 17, 18)]
    assert cells == approx([fixed.q, fixed.df, fixed.c, random.tau2])
    rows = list(book["Studies"].values)[1:]
    assert [row[0] for row in rows] == list(studies.labels)
    columns = np.c_[fixed.table().iloc[:, 2:6], random.table().iloc[:, 2:5]]
    assert np.array([row[3:7] + row[9:12] for row in rows]) == approx(columns)


@pytest.mark.parametrize("studies", CASES)
def test_values_are_stored_and_the_file_reads_back(tmp_path, studies):
    ml.write_workbook(studies, tmp_path / "book.xlsx")
    check(tmp_path / "book.xlsx", studies)
    again = ml.read_studies(tmp_path / "book.xlsx")
    assert (again.labels, again.measure) == (studies.labels, studies.measure)
    assert np.c_[again.effect, again.variance] == approx(np.c_[studies.effect, studies.variance])
    assert again.table().iloc[:, 3:].equals(studies.table().iloc[:, 3:])


def test_a_workbook_keeps_its_measure_when_a_column_is_inserted(tmp_path):
    ml.write_workbook(AWKWARD, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    book["Studies"].insert_cols(2)
    book["Studies"]["B1"], book["Studies"]["B2"] = "Country", "Peru"
    book.save(tmp_path / "book.xlsx")
    again = ml.read_studies(tmp_path / "book.xlsx")
    assert (again.measure, again.effect[0], again.moderators["Country"][0]) == ("OR", 0.2, "Peru")


def test_users_text_is_never_a_formula(tmp_path):
    ml.write_workbook(AWKWARD, tmp_path / "book.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "book.xlsx")["Studies"]
    assert [(cells[x].value, cells[x].data_type) for x in ("A2", "M1", "M2")] == [
        ("=1+1", "s"), ("=2+2", "s"), ("=3+3", "s"),
    ]  # fmt: skip


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_recalculates_after_an_input_changes(tmp_path):
    paths = [tmp_path / f"{i}.xlsx" for i in range(len(CASES))]
    for path, studies in zip(paths, CASES):
        ml.write_workbook(studies, path)
        book = openpyxl.load_workbook(path)  # Saving from openpyxl drops every stored value.
        book["Studies"]["B2"], book["Studies"]["C2"] = 1.05, 0.07
        book.save(path)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        tmp_path / "out",
    ]
    subprocess.run([*command, *paths], check=True, capture_output=True, timeout=180)
    for path, old in zip(paths, CASES):
        new = ml.Studies(
            [1.05, *old.effect[1:]], variance=[0.07, *old.variance[1:]], labels=old.labels
        )
        check(tmp_path / "out" / path.name, new)
        again = ml.read_studies(tmp_path / "out" / path.name)
        assert (again.effect[0], again.measure) == (1.05, old.measure)
