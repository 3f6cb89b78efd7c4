"""Each layout, saved in each of the ways that people save it, gives the clean file's result."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import metalib as ml

# These tables' numbers are odd on purpose. The doubts that they raise are tested elsewhere.
pytestmark = [
    pytest.mark.filterwarnings(f"ignore:.*{words}:UserWarning")
    for words in ("an SD is far smaller", "are all positive", "is not UTF-8")
]
LABELS = ["Müller 2001", "O’Neil, J", 'The "big" trial']
Y, SE = np.array([0.25, -0.4, 1250.5]), np.array([0.125, 0.2, 30])
RATIOS = [0.7, 1.25, 0.55], [0.49, 0.781, 0.3], [1.0, 2.0, 1.01]
MEANS = (
    [1094.5, 98.125, -3.5],
    [220.25, 21, 2.8],
    [60, 1065, 40],
    [992, 92, -4],
    [200, 22.5, 2.6],
    [60, 65, 40],
)
COUNTS = [62, 0, 1505], [13598, 123, 88391], [248, 11, 1499], [12867, 139, 88391]
CELLS = COUNTS[0], np.subtract(COUNTS[1], COUNTS[0]), COUNTS[2], np.subtract(COUNTS[3], COUNTS[2])
PAIRS = [0.5, -0.25, 0.125], [40, 1090, 25]

# Alternative headers, the columns, the measure asked for, and the result by the direct route.
LAYOUTS = {
    "variance": (
        ["effect,variance", "yi,vi", "Effect Size,Sampling variance"],
        (Y, SE**2),
        None,
        ml.Studies(Y, se=SE),
    ),
    "se": (
        ["effect,se", "TE,seTE", "yi,sei", "ESTIMATE,Std. Error"],
        (Y, SE),
        None,
        ml.Studies(Y, se=SE),
    ),
    "interval": (
        [
            "effect,lower,upper",
            "Estimate,Lower 95% CI,Upper 95% CI",
            "yi,ci.lb,ci.ub",
            "MD,CI low,CI high",
        ],
        (Y, Y - 2 * SE, Y + 2 * SE),
        None,
        ml.Studies(Y, se=2 * SE / 1.959963985),
    ),
    "ratio": (
        ["HR,lower,upper", "Hazard ratio,LCL,UCL", "estimate,lower limit,upper limit"],
        RATIOS,
        "HR",
        ml.from_interval(*RATIOS, ratio=True),
    ),
    "means": (
        [
            "mean1,sd1,n1,mean2,sd2,n2",
            "m1i,sd1i,n1i,m2i,sd2i,n2i",
            "mean.e,sd.e,n.e,mean.c,sd.c,n.c",
            "Treatment mean,Treatment SD,Treatment N,Mean (control),SD of control group,ControlN",
        ],
        MEANS,
        "g",
        ml.hedges_g(*MEANS),
    ),
    "counts": (
        [
            "events1,n1,events2,n2",
            "ai,n1i,ci,n2i",
            "event.e,n.e,event.c,n.c",
            "Intervention events,Intervention total,Placebo events,Placebo total",
        ],
        COUNTS,
        "OR",
        ml.odds_ratio(*COUNTS),
    ),
    "cells": (["ai,bi,ci,di", "tpos,tneg,cpos,cneg"], CELLS, "RR", ml.risk_ratio(*COUNTS)),
    "correlations": (
        ["r,n", "ri,ni", "cor,n", "Correlation,Sample size"],
        PAIRS,
        None,
        ml.correlation(*PAIRS),
    ),
    "one mean": (["mean,sd,n", "mi,sdi,ni"], MEANS[:3], None, ml.single_mean(*MEANS[:3])),
    "proportions": (["events,n", "xi,ni", "event,n"], COUNTS[:2], None, ml.proportion(*COUNTS[:2])),
}


def grid(layout, headers=0):
    names, columns, *_ = LAYOUTS[layout]
    rows = zip(LABELS, *(np.array(column).tolist() for column in columns), [2001, 2003, 2010])
    return [["Study", *names[headers].split(","), "year"], *map(list, rows)]


def spelt(rows, spell):
    """The rows with each number in the data columns written as text."""
    return [rows[0], *([row[0], *map(spell, row[1:-1]), row[-1]] for row in rows[1:])]


def text(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue()


def sheet(rows, **others):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for name, content in others.items():
        extra = book.create_sheet(name, 0)
        for row in content:
            extra.append(row)
    book.save(file)
    return file.getvalue()


def german(x):
    return f"{x:,}".translate(str.maketrans(",.", ".,"))


def untidy(rows):
    return [
        ["Table 1: trials, by year"],
        [],
        *([None, *row[:2], None, *row[2:]] for row in [*rows[:2], [], *rows[2:]]),
        [],
        ["Note: invented."],
    ]


FORMS = {
    "csv": lambda rows: text(rows).encode(),
    "tsv": lambda rows: text(rows, delimiter="\t", lineterminator="\n").encode(),
    "old mac lines": lambda rows: text(rows, lineterminator="\r").encode(),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL).encode(),
    "utf-8 mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "windows": lambda rows: text(rows).encode("cp1252"),
    "decimal commas": lambda rows: text(
        spelt(rows, lambda x: str(x).replace(".", ",")), delimiter=";"
    ).encode(),
    "german thousands": lambda rows: text(spelt(rows, german), delimiter=";").encode(),
    "english thousands": lambda rows: text(spelt(rows, "{:,}".format)).encode(),
    "spaced thousands": lambda rows: text(
        spelt(rows, lambda x: f"{x:,}".replace(",", "\u202f"))
    ).encode(),
    "sep line": lambda rows: ("sep=|\r\n" + text(rows, delimiter="|")).encode(),
    "true minus": lambda rows: text(spelt(rows, lambda x: str(x).replace("-", "−"))).encode(),
    "padded": lambda rows: text(spelt(rows, " {}\xa0".format)).encode(),
    "untidy": lambda rows: text(untidy(rows)).encode(),
    "write.csv": lambda rows: text([[i or "", *row] for i, row in enumerate(rows)]).encode(),
    "write.table": lambda rows: text(
        [[i, *row] if i else row for i, row in enumerate(rows)]
    ).encode(),
    "labels as row names": lambda rows: text([["", *rows[0][1:]], *rows[1:]]).encode(),
    "xlsx": sheet,
    "xlsx as text": lambda rows: sheet(spelt(rows, str)),
    "xlsx as german text": lambda rows: sheet(spelt(rows, german)),
    "xlsx untidy": lambda rows: sheet(untidy(rows)),
    "xlsx behind a cover": lambda rows: sheet(rows, Cover=[["My review"]]),
}


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "studies"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ml.read_studies(path, **options)

    return reader


def check(studies, layout):
    right = LAYOUTS[layout][3]
    assert studies.effect == approx(right.effect, rel=1e-9)
    assert studies.variance == approx(right.variance, rel=1e-8)
    assert list(studies.labels) == LABELS
    assert {name: list(x) for name, x in studies.moderators.items()} == {"year": [2001, 2003, 2010]}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_form_of_every_layout(read, layout, form):
    check(read(FORMS[form](grid(layout)), measure=LAYOUTS[layout][2]), layout)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_set_of_headers_in_a_dataframe(layout):
    for i in range(len(LAYOUTS[layout][0])):
        headers, *rows = grid(layout, i)
        frame = pd.DataFrame(rows, columns=headers)
        for form in (frame, frame.set_index("Study"), frame.iloc[:, ::-1]):
            check(ml.read_studies(form, measure=LAYOUTS[layout][2]), layout)


@pytest.mark.filterwarnings("ignore:.*(its header suggests|from their limits|the two disagree)")
@pytest.mark.parametrize(
    ("content", "options", "effect", "se"),
    [
        ("a,b\n1,2", {"columns": {"effect": "a", "se": "b"}}, 1, 2),
        ("a,b\n1,2", {"columns": {"a": "effect", "b": "se"}}, 1, 2),
        ("effect,sd\n1,2", {"columns": {"se": "sd"}}, 1, 2),
        ("effect;se\n1,250;2,500", {"decimal": ","}, 1.25, 2.5),
        ("effect,se\n1.250,2.500", {}, 1.25, 2.5),
        ("effect,90% lower,90% upper\n0,-1.644854,1.644854", {}, 0, 1),
        ('OR,95% CI\n1,"[0.140863, 7.099071]"', {}, 0, 1),
        ("MD,95% CI\n-3,-4.959964 - -1.040036", {}, -3, 1),
        ("OR,SE,lower,upper\n1,9,0.140863,7.099071", {}, 0, 1),
        ("OR,SE of log OR\n1,2", {}, 0, 2),
        ("effect,se\n1,2", {"measure": "log OR"}, 1, 2),
        ("effect,lower,upper\n0.5,0.1234710,0.8765290", {"measure": "proportion"}, 0, 1),
        ("effect,se\n0.2,2", {"measure": "logit"}, 0.2, 2),
        (",,90% CI,\nStudy,MD,Lower,Upper\nA,0,-1.644854,1.644854", {}, 0, 1),
        ("Adjusted OR,2.5%,97.5%\n1,0.140863,7.099071", {}, 0, 1),
        ("Mean (mmHg),SD (mmHg),N,Mean age\n3,4,4,50", {}, 3, 2),
        ("Ee,Ne,Ec,Nc\n1,2,1,2", {"measure": "OR"}, 0, 2),
        ("yi,vi\n1,4", {"measure": "OR"}, 1, 2),
        ("effect,lower,upper\n0,-1.959964,1.959964", {"measure": "RR"}, 0, 1),
        ("r,lower,upper\n0,-0.1935247,0.1935247", {}, 0, 0.1),
        ("ai,bi,ci,di,yi,vi\n1,1,1,1,7,9", {}, 7, 3),
        ("ai,bi,ci,di,yi,vi\n1,1,1,1,7,9", {"measure": "OR"}, 0, 2),
        (
            ",Treatment,,Control,\nStudy,Events,Total,Events,Total\nA,1,2,1,2",
            {"measure": "OR"},
            0,
            2,
        ),
    ],
)
def test_meanings(read, content, options, effect, se):
    studies = read(content, **options)
    assert [*studies.effect, *studies.se] == approx([effect, se], abs=1e-5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("events1,n1,events2,n2\n1,9,2,9", "measure='OR' or measure='RR' or measure='RD'"),
        ("mean1,sd1,n1,mean2,sd2,n2\n1,1,9,2,1,9", "measure='MD'"),
        ("effect,sd\n1,2", "standard deviation is not a standard error"),
        ("events,n,control events\n1,9,2", "no column for events1, n1, n2"),
        ("effect,lower,upper\n0.70,0.49,1.00\n2,1,4", "lopsided.*measure="),
        ("effect,lower,upper\n0.90,0.80,1.01\n0.85,0.70,1.03", "lopsided.*measure="),
        ("OR,se\n1.2,0.1", "not on the log scale"),
        ("OR,lower,upper\n0.5,0.0,1.1", "column 'lower'.*possible odds ratio"),
        ("effect;se\n1,250;2,500", r"1250 \(decimal='.'\) or 1.25 \(decimal=','\)"),
        ("effect;se\n1.250;2.500", "decimal="),
        ("effect,se,SE\n1,2,3", "'se' and 'SE' could each be se"),
        ("study,effect,se\nA,0,5,0,1", "row 2.*more cells than headers"),
        ("study,effect,se\nA,1,1\nB,,\nC,1,1", "row 3, study 'B', column 'effect'.*empty"),
        ("study,effect,se\nA,1,1\nTotal,1,1", "row 3.*looks like a total"),
        ('study,effect,se\n"A,1,1\nB,1,1\nC,1,1', "quotation mark"),
        ('study,effect,se\n"A,1,1\nB",1,1\nC,1,1', "quotation mark"),
        ("effect,se\n0.5²,1\n12%,1\n(0.3),1", "(?s)3 to mend"),
        ("cases,participants,crude HR,lower,upper\n9,99,0.8,0.5,1.28", "measure='proportion'"),
        ("mean,sd,n,sham mean,sham sd,sham n\n1,1,9,2,1,9", "'sham sd'.*measure='mean'"),
        ("study,arm,events,total\nA,drug,5,10\nA,none,6,10", "'arm'.*one row"),
        ("effect,lower,upper,se\n0.8,0.5,1.28,0.24\n2,1,4,0.35", "lopsided"),
        ("study,y,v\nA,1,1\nRandom effects model,1,1", "looks like a total"),
        ('study,y,v\nA,1,1\n"Overall (I² = 0%, p = 0.5)",1,1', "looks like a total"),
        ("study,y,v\nA,1,1\nB,1,1\n,2,2", "row 4.*looks like a total"),
        ("study,d,n1,n2\nA,1,9,9", "no column for variance"),
        ("one,two\n1,2", "(?s)Recognised: nothing.*columns="),
        ("effect,se\n", "no studies"),
        ("", "empty"),
        ("study,effect,se\nÅ Ø Æ É Ü,1,1\n".encode() + b"\xe9,1,1", "stray byte on line 3"),
        (b"\xd0\xcf\x11\xe0", "damaged, has a password"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\x89PNG\0\0\1", "neither text nor a workbook"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "measure", "message"),
    [
        ("effect,se\n1.2,0.1", "OR", "measure='log OR'"),
        ("effect,se\n0.2,0.04", "proportion", "measure='logit'"),
        ("effect,se\n0.8,0.04", "correlation", "measure='z'"),
        ("study,events,total\nA,1,9", "OR", "no column for events1, n1, events2, n2"),
    ],
)
def test_refusals_with_a_measure(read, content, measure, message):
    with pytest.raises(ValueError, match=message):
        read(content, measure=measure)


def test_a_note_may_have_commas_and_line_breaks(read):
    studies = read(
        'study,y,v,notes\nA,1,1,"pain, sleep, mood, gait\nsee table 2"\nB,2,1,\n*Guessed'
    )
    assert list(studies.moderators["notes"]) == ["pain, sleep, mood, gait see table 2", None]


@pytest.mark.parametrize("save", [text, sheet])
def test_all_problems_come_in_one_message(read, save):
    rows = [["Title"], [], ["study", "effect", "SE"], ["A", "NR", 1], ["B", 1, None], ["C", 1, -2]]
    with pytest.raises(ValueError) as error:
        read(save(rows))
    assert str(error.value).splitlines()[1:] == [
        "  row 4, study 'A', column 'effect': 'NR' is not a number",
        "  row 5, study 'B', column 'SE': the cell is empty",
        "  row 6, study 'C', column 'SE': the value is -2; expected a positive number",
    ]


def test_a_study_without_events_is_left_out_aloud(read):
    with pytest.warns(UserWarning, match="'A'"):
        studies = read("study,ai,n1i,ci,n2i,x\nA,0,9,0,9,1\nA,1,9,2,9,2", measure="OR")
    assert list(studies.moderators["x"]) == [2]
    assert "Left out 'A'" in repr(studies)


def test_the_printout_says_what_was_read_as_what(read):
    studies = read("studlab,TE,seTE,dose,region\nNA,1,2,NR,NA\n007,1,2,5,EU")
    printed = " ".join(repr(studies).split())
    assert "'studlab' as label, 'TE' as effect, 'seTE' as se" in printed
    assert "'dose' (numbers), 'region' (text)" in printed
    assert (studies.labels, list(studies.moderators["region"])) == (("NA", "007"), ["NA", "EU"])


def test_code_pages(read):
    assert read("study,y,v\nDvořák Wałęsa,1,1".encode("cp1250")).labels == ("Dvořák Wałęsa",)
    greek = "study,y,v\nΠαπαδόπουλος,1,1".encode("cp1253")
    with pytest.warns(UserWarning, match="encoding="):
        read(greek)
    assert read(greek, encoding="cp1253").labels == ("Παπαδόπουλος",)


def test_choosing_a_sheet(read):
    content = sheet([["y", "v"], [1, 1]], Other=[["y", "v"], [2, 1]])
    assert [read(content, sheet=name).effect[0] for name in ("Sheet", "Other", 0)] == [1, 2, 2]
    with pytest.raises(ValueError, match="Several sheets.*sheet="):
        read(content)
    with pytest.raises(ValueError, match="no sheet 'x'.*'Other'"):
        read(content, sheet="x")


def test_limits(read):
    assert read("y,v\n" + "1,1\n" * 100_000).k == 100_000
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 10_000_001)
    for content, message in [
        ("y,v\n" + "1,1\n" * 100_001, "100,000 studies"),
        (b" " * 10_000_001, "10 MB"),
        (packed.getvalue(), "Unpacked.*10 MB"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(content)


@pytest.mark.parametrize(
    "options",
    [{"where": {"study": pd.NA}}, {"where": "A"}, {"encoding": 1.5}, {"incomplete": True},
     {"columns": ["y"]}, {"columns": {"effect": ["y", "v"]}},
     {"columns": {"effect": "y", "n": "y"}}],
)  # fmt: skip
def test_an_odd_option_is_a_value_error(read, options):
    with pytest.raises(ValueError, match="where|row|encoding|incomplete|columns"):
        read("study,y,v\nA,0,1", **options)


def test_a_numbered_study_can_be_checked(heard):
    assert heard("study,MD,lower,upper\n2,0.1,-0.9,0.2", checked=2)[1] == []
