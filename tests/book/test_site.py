"""The built pages and their downloads, read as files."""

import os
import re
import subprocess
import sys
import zipfile
from functools import cache
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from hatchling.builders.wheel import WheelBuilder

import metalib as ml
from booktools import kit, pages

pytestmark = pytest.mark.site
every_page = pytest.mark.parametrize("page", pages.pages(), ids=lambda page: page.stem)


@cache
def soup(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@cache
def anchors(path):
    return {element["id"] for element in soup(path).find_all(id=True)}


@pytest.fixture(scope="module", autouse=True)
def forget_the_pages():
    """They are a million objects, which the collector would go through in every later test."""
    yield
    soup.cache_clear()


def built(site, page):
    return site / page.relative_to(pages.ROOT).with_suffix(".html")


def download(site, page):
    link = soup(built(site, page)).select_one("a.btn-download-notebook-button")
    return built(site, page).parent / link["href"]


@every_page
def test_nothing_is_left_unevaluated(site, page):
    article = soup(built(site, page)).select_one("article.bd-article")
    for leftover in ("{eval}", "np.float64(", "np.int64(", "% reference", str(pages.ROOT)):
        assert leftover not in article.get_text()
    assert len(article.select("span.text_plain")) == len(
        pages.EVAL.findall(page.read_text("utf-8"))
    )
    assert all(
        len(image["alt"]) > 40 and ".png" not in image["alt"] for image in article.select("img")
    )


@every_page
def test_internal_links_resolve(site, page):
    here = built(site, page)
    for link in (urlsplit(a["href"]) for a in soup(here).select("a[href]")):
        if not link.scheme:
            target = (here.parent / unquote(link.path)).resolve() if link.path else here
            assert target.is_file(), link
            assert not link.fragment or unquote(link.fragment) in anchors(target), link


def test_there_are_nine_small_explorers(site):
    sizes = [
        len(str(x).encode())
        for p in pages.pages()
        for x in soup(built(site, p)).select(".explorer")
    ]
    assert len(sizes) >= 9
    assert max(sizes) < 500_000


def test_the_reference_has_every_public_function(site):
    entries = {
        h.code.text for h in soup(site / "chapters/appendix/reference.html").select("h3:has(code)")
    }
    names = [name for name in ml.__all__ if callable(getattr(ml, name))]
    names += [f"plots.{name}" for name in ml.plots.__all__ if callable(getattr(ml.plots, name))]
    assert set(names) <= entries


@pytest.mark.parametrize(
    "page", list(filter(pages.runs, pages.pages())), ids=lambda page: page.stem
)
def test_a_download_is_plain_markdown_with_the_same_code(site, page):
    notebook = nbformat.read(download(site, page), 4)
    nbformat.validate(notebook)
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert not re.search(r"\{eval\}|```\{|^:\w+:|\.md[)#]", text, re.MULTILINE)
    code = [
        [c.source for c in n.cells if c.cell_type == "code"] for n in (notebook, pages.read(page))
    ]
    assert code[0][0].startswith(kit.FIRST_LINE)
    assert code[0][1:] == code[1]
    folded = [cell for cell in notebook.cells if cell.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert len(folded) == page.read_text("utf-8").count("{solution-start}")
    assert [cell.id for cell in folded] == notebook.metadata.colab.collapsed_sections


def test_a_download_has_its_numbers_and_runs_on_the_wheel_alone(site, tmp_path):
    notebook = nbformat.read(
        download(site, pages.ROOT / "chapters/4-examples/11-reading-scores.md"), 4
    )
    text = " ".join(" ".join(cell.source for cell in notebook.cells).split())
    assert "our estimate of it is 0.40, with a 95% confidence interval from 0.27 to 0.52" in text
    assert "### Exercise 11.1: On paper" in text

    with zipfile.ZipFile(
        next(WheelBuilder(str(pages.ROOT)).build(directory=str(tmp_path)))
    ) as wheel:
        wheel.extractall(tmp_path / "installed")
        (metadata,) = [
            wheel.read(name).decode() for name in wheel.namelist() if name.endswith("METADATA")
        ]
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"metalib"}
        assert "metalib/py.typed" in wheel.namelist()
    assert not re.search(r"Requires-Dist: .*(jupy|sphinx|nb|pytest)", metadata)
    script = [cell.source for cell in notebook.cells if cell.cell_type == "code"] + [
        "print(ml.__file__)"
    ]
    (tmp_path / "chapter.py").write_text("\n".join(script), "utf-8")
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "installed"),
        "MPLBACKEND": "agg",
        "PYTHONUTF8": "1",
    }
    printed = subprocess.check_output(
        [sys.executable, "chapter.py"], cwd=tmp_path, env=environment
    ).decode()
    assert "Q = 12.8056, df = 5, C = 196.1905, T² = 0.0398" in printed
    assert str(tmp_path / "installed") in printed


def test_the_site_offers_the_assignments_without_solutions(site):
    links = soup(site / "chapters/appendix/instructors.html").select("article a[download]")
    assert [link["href"].split("/")[-1] for link in links] == [
        f"{p.stem}.ipynb" for p in pages.assignments()
    ]
    for path in (site / "assignments").iterdir():
        assert not re.search("SOLUTION|HIDDEN|Marking guide", path.read_text("utf-8"))
    assert not list(site.glob("_sources/assignments"))


def buttons(page):
    return [a["href"] for a in soup(page).select(".article-header-buttons a[href^=http]")]


def test_the_buttons_are_absent_without_a_repository(small_site):
    page = small_site("")
    assert buttons(page) == []
    assert soup(page).select("a.btn-download-notebook-button")


def test_the_buttons_follow_the_repository(linked_page):
    path = "chapters/4-examples/11-reading-scores.md"
    assert set(buttons(linked_page)) == {
        "https://mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/notebooks/4-examples/11-reading-scores.ipynb",
        "https://colab.research.google.com/github/OWNER/NAME/blob/colab/chapters/4-examples/11-reading-scores.ipynb",
        f"https://github.com/OWNER/NAME/blob/main/{path}?plain=1",
        "https://github.com/OWNER/NAME",
    }
    notebook = (
        linked_page.parent / soup(linked_page).select_one("a.btn-download-notebook-button")["href"]
    )
    assert nbformat.read(notebook, 4).cells[0].source == "# 11. Reading"


def test_text_that_is_printed_in_pieces_is_shown_whole_and_once(linked_page):
    assert [x.text for x in soup(linked_page).select(".output pre")] == ["one line\n"]
    download = soup(linked_page).select_one("a.btn-download-notebook-button")["href"]
    cells = nbformat.read(linked_page.parent / download, 4).cells
    assert [x.text for cell in cells for x in cell.get("outputs", [])] == ["one line\n"]
