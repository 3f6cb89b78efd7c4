"""The PDF edition, read by PDFium."""

import ctypes
import re
from html import escape

import pypdfium2 as pdfium
import pytest
import typst
from bs4 import BeautifulSoup
from pypdfium2 import raw

from booktools import pages, pdf
from booktools.pdf import markup

pytestmark = pytest.mark.site
CHAPTERS = [page for page in pages.pages() if pages.chapter_number(page)]
MARGIN = 2.7 * 72 / 2.54


@pytest.fixture(scope="module")
def book(site):
    return pdfium.PdfDocument(site / pdf.NAME)


@pytest.fixture(scope="module")
def texts(book):
    """Page number → its words."""
    return {i: " ".join(x.get_textpage().get_text_range().split()) for i, x in enumerate(book, 1)}


def destinations(book, number):
    """The page that each link leads to, or None for a link to the web."""
    page, place, link = book[number - 1], ctypes.c_int(), raw.FPDF_LINK()
    while raw.FPDFLink_Enumerate(page, place, link):
        if target := raw.FPDFLink_GetDest(book, link):
            yield raw.FPDFDest_GetDestPageIndex(book, target) + 1
        else:
            assert raw.FPDFAction_GetType(raw.FPDFLink_GetAction(link)) == raw.PDFACTION_URI
            yield None


def test_the_welcome_page_offers_it(site):
    page = BeautifulSoup((site / "chapters/index.html").read_text("utf-8"), "html.parser")
    assert page.select_one("article a[download]")["href"] == f"../{pdf.NAME}"


def test_the_contents_give_each_chapter_its_page(book, texts):
    assert texts[1].startswith("Fixed and Random Effects Meta-Analysis by Computation")
    contents = f"{texts[2]} {texts[3]}"
    for chapter in CHAPTERS:
        title = re.search("^# (.+)", chapter.read_text("utf-8"), re.MULTILINE)[1]
        title = f"{pages.chapter_number(chapter)}. {title}".replace("'", "’")
        number = int(re.search(rf"{re.escape(title)}[ .]+(\d+)", contents)[1])
        assert texts[number].startswith(title)
        assert texts[number].endswith(f" {number}")
        assert number in destinations(book, 2)


def test_every_link_leads_somewhere(book, texts):
    found = [x for number in texts for x in destinations(book, number)]
    assert set(found) <= {None, *texts}
    assert found.count(None) > 200
    assert len(found) - found.count(None) > 700


def test_each_solution_is_at_the_back_where_its_exercise_says(texts):
    back = next(n for n in texts if n > 3 and texts[n].startswith("Solutions to the exercises"))
    front = " ".join(texts[n] for n in range(4, back))
    pointers = re.findall(r"Exercise (\d+\.\d+) ?\(.*?The solution is on page (\d+)", front)
    assert len(pointers) == sum(x.read_text("utf-8").count("{exercise}") for x in CHAPTERS)
    for exercise, number in pointers:
        assert f"Solution to Exercise {exercise} " in texts[int(number)]
    assert "Solution to Exercise" not in front
    assert "Q = 4.50, df = 2, C = 50" not in front


def test_math_is_typeset_and_every_figure_and_still_is_there(book, texts):
    text, source = " ".join(texts.values()), "".join(x.read_text("utf-8") for x in CHAPTERS)
    assert not re.search(r"\\(tau|frac|sum|sqrt)|\{eval\}|Show the code", text)
    assert "𝜏" in text
    assert text.count("A still, at") == source.count("plots.explorer(")
    for caption in re.findall(r"\*\*(Figure \d+\.\d+\.)\*\*", source):
        assert any(
            list(book[number - 1].get_objects([raw.FPDF_PAGEOBJ_IMAGE]))
            for number in texts
            if caption in texts[number]
        ), caption


def test_nothing_runs_off_the_page(book):
    for number, page in enumerate(book, 1):
        for item in page.get_objects(max_depth=1):
            left, bottom, right, top = item.get_bounds()
            # A hyphen or a full stop may hang a little into the margin.
            assert MARGIN - 4 < left <= right < page.get_width() - MARGIN + 6, number
            assert 30 < bottom <= top < page.get_height() - 30, number


def alone(html):
    """The words of a fragment, set as a PDF of its own."""
    source = "".join(map(markup.typeset, BeautifulSoup(html, "html.parser")))
    return pdfium.PdfDocument(typst.compile(source.encode()))[0].get_textpage().get_text_range()


def test_words_that_look_like_typst_stay_words():
    words = r'= #x $y$ *z* _u_ @v <w> [a] // \ "b" `c` ~ --'
    assert alone(f"<p>{escape(words)} <em>and</em>(so).on</p>") == f"{words} and(so).on"


@pytest.mark.parametrize(
    ("latex", "signs"),
    [
        (r"Y \sim N(0, 1)", "𝑌∼𝑁(0,1)"),
        (r"\frac{4}{10{,}000}", "410,000"),
        (r"\begin{gathered} a = 1, \\[1ex] b < 2 \end{gathered}", "𝑎=1,𝑏<2"),
        (r"\operatorname{Var}(M^*) = 5\%", "Var(𝑀∗)=5%"),
    ],
)
def test_a_formula_keeps_every_sign(latex, signs):
    assert "".join(alone(f"<latex display='block'>{escape(latex)}</latex>").split()) == signs


@pytest.mark.parametrize(
    "html",
    [
        "<video>A film</video>",
        r"<latex display='inline'>\sqrt[3]{x}</latex>",
        r"<latex display='inline'>\nosuch x</latex>",
    ],
)
def test_what_cannot_be_set_is_refused_and_not_dropped(html):
    with pytest.raises(ValueError, match=r"The PDF .*(film|x)"):
        alone(html)
