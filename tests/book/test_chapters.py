"""The rules of docs/writing.md, checked on the MyST files."""

import ast
import re
import sys
from urllib.parse import unquote

import nbformat
import pytest

from booktools import pages

CHAPTERS = [page for page in pages.pages() if pages.chapter_number(page)]
every_page = pytest.mark.parametrize("page", pages.pages(), ids=lambda page: page.stem)
every_chapter = pytest.mark.parametrize("page", CHAPTERS, ids=lambda page: page.stem)


def prose(page):
    return "\n\n".join(c.source for c in pages.read(page).cells if c.cell_type == "markdown")


def test_the_contents_list_every_page_and_the_chapters_in_order():
    listed = re.findall(r"(?:file|root): (\S+)", (pages.ROOT / "_toc.yml").read_text("utf-8"))
    listed = [pages.ROOT / f"{name}.md" for name in listed]
    assert sorted(listed) == pages.pages()
    assert [pages.chapter_number(page) for page in listed[1:33]] == list(range(1, 33))


@every_chapter
def test_each_figure_has_alt_text_a_caption_and_an_introduction(page):
    cells, number = pages.read(page).cells, pages.chapter_number(page)
    drawn = [
        i for i, c in enumerate(cells) if re.search(r"plt\.show\(|plots\.explorer\(", c.source)
    ]
    assert drawn
    for count, i in enumerate(drawn, 1):
        assert "alt=" in cells[i].source or cells[i].metadata["mystnb"]["image"]["alt"]
        assert cells[i + 1].source.startswith(f"**Figure {number}.{count}.**")
        assert re.search(rf"(?<!\*)Figure\s{number}\.{count}\b", prose(page))


@every_chapter
def test_each_chapter_has_a_misreading_a_summary_and_solved_exercises(page):
    text = prose(page)
    assert "A common misreading" in text
    assert "## Summary" in text
    labels = re.findall(r":label: (\S+)", text)
    assert 3 <= len(labels) <= 5
    assert re.findall(r"\{solution-start\} (\S+)\n:class: dropdown", text) == labels


@every_page
def test_cells_fold_in_both_places_and_fit_the_page(page):
    for cell in (cell for cell in pages.read(page).cells if cell.cell_type == "code"):
        folded = "hide-input" in cell.metadata.get("tags", [])
        assert folded == cell.metadata.get("jupyter", {}).get("source_hidden", False)
        assert max(map(len, cell.source.splitlines())) <= (100 if folded else 88), cell.source


@every_page
def test_a_page_needs_no_package_that_the_wheel_does_not_bring(page):
    needed = set()
    for statement in ast.parse("\n".join(pages.code(page))).body:
        if isinstance(statement, ast.Import):
            needed |= {name.name.partition(".")[0] for name in statement.names}
        elif isinstance(statement, ast.ImportFrom):
            needed.add(statement.module.partition(".")[0])
    assert needed - sys.stdlib_module_names <= {"metalib", "numpy", "scipy", "pandas", "matplotlib"}


@every_page
def test_no_role_that_jupyterlab_would_show_as_a_bare_key(page):
    assert set(re.findall(r"\{([\w:]+)\}`", prose(page))) <= {"eval"}


@every_page
def test_every_doi_is_in_the_bibliography(page):
    known = re.findall(
        r"doi = \{(.*)\}", (pages.ROOT / "chapters" / "references.bib").read_text("utf-8")
    )
    assert {unquote(doi) for doi in re.findall(r"https://doi.org/([^)]+)", prose(page))} <= set(
        known
    )


def test_each_glossary_term_is_linked_at_its_first_use():
    glossary = (pages.ROOT / "chapters" / "appendix" / "glossary.md").read_text("utf-8")
    terms = re.findall(r"^### (.+)", glossary.partition("## Glossary")[2], re.MULTILINE)
    text = re.sub(r"^(#|```|:).*", "", "\n".join(map(prose, CHAPTERS)), flags=re.MULTILINE)
    text = re.sub(r"`[^`]*`|\$[^$]*\$", "", " ".join(text.split()))
    assert len(terms) > 40
    for term in terms:
        slug = re.sub(r"[^\w-]", "", term.lower().replace(" ", "-"))
        before, link, _ = text.partition(f"glossary.md#{slug})")
        unlinked = re.sub(r"\[[^\]]*\]\([^)]*\)?", "", before)
        assert link, term
        assert not re.search(rf"(?<![\w-]){re.escape(term)}s?(?![\w-])", unlinked, re.IGNORECASE), (
            term
        )


def test_the_r_appendix_shows_the_numbers_that_python_gives():
    page = pages.ROOT / "chapters" / "appendix" / "metafor.md"
    in_r = " ".join(re.findall(r"^#> \[1\](.*)", prose(page), re.MULTILINE))
    recorded = nbformat.read(pages.ROOT / "tests" / "snapshots" / "metafor.ipynb", 4)
    in_python = " ".join(output.text for cell in recorded.cells for output in cell.outputs)
    numbers = [[float(x) for x in re.findall(r"-?\d+\.\d*", text)] for text in (in_r, in_python)]
    assert len(numbers[0]) > 30
    assert numbers[0] == numbers[1]
