"""Turn an executed chapter into a notebook that reads well where MyST is unknown."""

import itertools
import re
from collections.abc import Callable, Sequence

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from booktools.pages import EVAL

DIRECTIVE = re.compile(
    r"^(?P<fence>`{3,})\{(?P<name>[\w-]+)\}(?P<title>.*)\n"
    r"(?::[\w-]+:.*\n)*(?P<body>(?:.*\n)*?)(?P=fence)$",
    re.MULTILINE,
)
LOCAL_LINK = re.compile(r"\[([^\]]+)\]\((?!https?://)([^)\s]+\.(?:md|bib)(?:#[^)]*)?)\)")
SITE_LINK = re.compile(r'<a href="\.\./[^"]*" download>(.*?)</a>')
SOLUTION = "#### Solution"
# A fold ends only at a heading, and JupyterLab folds only at one that has a cell to itself.
FOLDS = re.compile(rf"^({SOLUTION})$|^(?=### Exercise |## The assignment$)", re.MULTILINE)
FIXED_NUMBERS = (
    "*The numbers in this notebook's sentences are those of the book. If you change the code or "
    "the data, go by the outputs of the cells.*"
)
ENDING = "### End of the chapter\n\nTo open a solution, click the count of hidden cells under it."


def plain_notebook(
    notebook: NotebookNode,
    values: Sequence[str],
    number: int | None,
    relink: Callable[[str], str | None] = lambda target: None,
) -> NotebookNode:
    """Rewrite `notebook` in plain Markdown, with `values` in place of its inline expressions.

    A link to another page becomes plain text, unless `relink` gives it a new target.
    """
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    expected = sum(len(EVAL.findall(cell.source)) for cell in prose)
    if expected != len(values):
        raise ValueError(f"{expected} inline expressions, but {len(values)} were evaluated.")
    remaining, exercises = iter(values), itertools.count(1)

    def directive(match: re.Match[str]) -> str:
        name, title, body = match["name"], match["title"].strip(), match["body"].strip()
        if name == "exercise":
            return f"### Exercise {number}.{next(exercises)}: {title}\n\n{body}"
        if name in ("solution-start", "solution-end"):
            return SOLUTION if name == "solution-start" else ""
        if name == "admonition":
            return "\n".join(
                f"> {line}".rstrip() for line in [f"**{title}**", "", *body.split("\n")]
            )
        raise ValueError(f"The downloaded notebook has no plain form for the {name} directive.")

    def link(match: re.Match[str]) -> str:
        target = relink(match[2])
        return f"[{match[1]}]({target})" if target else match[1]

    for cell in prose:
        text = SITE_LINK.sub(r"\1", EVAL.sub(lambda _: next(remaining), cell.source))
        cell.source = LOCAL_LINK.sub(link, DIRECTIVE.sub(directive, text)).strip()
    if number:
        prose[0].source = prose[0].source.replace("# ", f"# {number}. ", 1)
    if values:
        prose[0].source += f"\n\n{FIXED_NUMBERS}"

    for cell in notebook.cells:
        alt = cell.metadata.pop("mystnb", {}).get("image", {}).get("alt")
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output.metadata = {"image/png": {"alt": alt}} if alt else {}
    notebook.metadata.pop("jupytext", None)
    notebook.metadata.pop("source_map", None)
    _fold_solutions(notebook)
    return notebook


def _fold_solutions(notebook: NotebookNode) -> None:
    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            pieces = (piece.strip() for piece in FOLDS.split(cell.source) if piece)
            cells += [new_markdown_cell(piece) for piece in pieces if piece]
        else:
            cells.append(cell)
    folds = [cell for cell in cells if cell.source == SOLUTION]
    # "Run All Cells" ends by selecting the last cell, which would open a solution that held it.
    if folds and not cells[-1].source.startswith("## "):
        cells.append(new_markdown_cell(ENDING))
    for i, cell in enumerate(cells):
        cell.id = f"cell-{i}"
    for cell in folds:
        cell.metadata.update({"jp-MarkdownHeadingCollapsed": True, "id": cell.id})
    notebook.metadata["colab"] = {"collapsed_sections": [cell.id for cell in folds]}
    notebook.cells, notebook.nbformat_minor = cells, max(5, notebook.nbformat_minor)


def with_stills(notebook: NotebookNode) -> NotebookNode:
    """The notebook with a still for each figure with sliders, which a viewer would strip."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output.data.pop("text/html", None)
    return notebook


def true_minus(text: str) -> str:
    """Computed text with a minus sign in place of each negative number's hyphen."""
    return re.sub(r"(?<!\w)-(?=\d)", "−", text)
