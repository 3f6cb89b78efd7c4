"""The book's MyST files, read as notebooks."""

import copy
import re
from functools import cache
from pathlib import Path

import jupytext
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parents[1]
EVAL = re.compile(r"\{eval\}`([^`]+)`")


def pages() -> list[Path]:
    """Every page of the book."""
    found = (ROOT / "chapters").rglob("*.md")
    return sorted(path for path in found if ".ipynb_checkpoints" not in path.parts)


def runs(path: Path) -> bool:
    """Whether a page has code to run."""
    return "```{code-cell}" in path.read_text(encoding="utf-8")


def assignments() -> list[Path]:
    """The assignments, with their solutions."""
    return sorted((ROOT / "assignments").glob("[0-9]*.md"))


def notebooks() -> list[Path]:
    """Every page and assignment that has code to run."""
    return [path for path in pages() + assignments() if runs(path)]


def chapter_number(path: Path) -> int | None:
    """The number in a chapter's file name; None for any other page."""
    return int(path.name[:2]) if path.name[:2].isdigit() else None


def read(path: Path) -> NotebookNode:
    """A MyST file as a notebook."""
    return copy.deepcopy(_parsed(path.read_text(encoding="utf-8")))


@cache
def _parsed(text: str) -> NotebookNode:
    notebook: NotebookNode = jupytext.reads(text, fmt="md:myst")
    return notebook


def code(path: Path) -> list[str]:
    """All that a page computes, in order: its cells, and the expressions in its prose."""
    sources = []
    for cell in read(path).cells:
        sources += [cell.source] if cell.cell_type == "code" else EVAL.findall(cell.source)
    return sources
