"""The Sphinx extension that finishes the site: captions, buttons and downloads."""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from myst_nb.core.execute.inline import ModifiedNotebookClient
from sphinx.application import Sphinx

from booktools import export, kernels, kit, launch, pages, pdf, reference
from booktools.kernels.sockets import PortlessManager

WHILE_READING = ExitStack()


def read_in_parallel(app: Sphinx) -> None:
    """Run several chapters at once. Jupyter Book has no option for Sphinx's -j."""
    app.parallel = min(4, 2 * (os.cpu_count() or 1))  # Each often waits for its kernel.
    # These declare nothing, and none of them keeps any state while the pages are read.
    for name in ("sphinx_multitoc_numbering", "sphinx-mathjax-offline", "sphinx_jupyterbook_latex"):
        if name in app.extensions:
            app.extensions[name].parallel_read_safe = True


def prepare_to_run(app: Sphinx, environment: Any, docnames: list[str]) -> None:
    """Load the libraries once, and shuffle the slow late chapters among Sphinx's batches."""
    docnames[:] = [name for i in range(app.parallel) for name in docnames[i :: app.parallel]]
    if docnames:
        kernels.prefer(WHILE_READING.enter_context(kernels.warm()))


def read_source(app: Sphinx, docname: str, source: list[str]) -> None:
    """Fill in the reference, and have any change to metalib run the page again."""
    source[0] = reference.expand(source[0])
    for pattern in ("*.py", "*.csv"):
        for path in (pages.ROOT / "metalib").rglob(pattern):
            app.env.note_dependency(str(path))
    if docname == app.config.root_doc:  # Sphinx copies our CSS and scripts only if a page changed.
        for path in Path(__file__).with_name("static").iterdir():
            app.env.note_dependency(str(path))


def computed(doctree: nodes.document) -> list[nodes.inline]:
    """The results of a page's inline expressions, in order."""
    return [node for node in doctree.findall(nodes.inline) if "text_plain" in node["classes"]]


def typeset(app: Sphinx, doctree: nodes.document) -> None:
    """Mark the captions, name folded outputs, and give computed numbers a true minus sign."""
    for cell in doctree.findall(nodes.container):
        if cell.get("hide_mode") == "output":
            cell["prompt_show"], cell["prompt_hide"] = "Show the output", "Hide the output"
    for paragraph in doctree.findall(nodes.paragraph):
        bold = any(isinstance(child, nodes.strong) for child in paragraph.children[:2])
        if bold and re.match(r"Figure \d+\.\d+\.", paragraph.astext()):
            paragraph["classes"].append("figure-caption")
    for node in computed(doctree):
        text = export.true_minus(node.astext())
        node.clear()
        node += nodes.Text(text)


def keep_punctuation_with_math(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """A browser would break the line between a formula and the comma that follows it."""
    for formula in list(doctree.findall(nodes.math)):
        siblings = formula.parent.children
        i = next(i for i, node in enumerate(siblings) if node is formula)
        after = siblings[i + 1] if siblings[i + 1 :] else None
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,:;?)]+", after)):
            joined = nodes.inline("", "", formula.deepcopy(), nodes.Text(marks[0]))
            joined["classes"].append("unbroken")
            formula.parent[i : i + 2] = [joined, nodes.Text(after[marks.end() :])]


def announce_notebook(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: nodes.document | None
) -> None:
    """Ask the theme for a download button, which it gives by itself only beside a launch button."""
    if doctree is not None and pages.runs(Path(app.env.doc2path(page))):
        context["ipynb_source"] = f"{page}.ipynb"


def offer_notebook(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: nodes.document | None
) -> None:
    """Put a plain notebook behind the download button, in place of the MyST one."""
    source = Path(app.env.doc2path(page))
    if doctree is None or not pages.runs(source):
        return
    executed = nbformat.read(Path(app.outdir).parent / "jupyter_execute" / f"{page}.ipynb", 4)
    values = [node.astext() for node in computed(doctree)]
    target = Path(app.outdir) / "_sources" / f"{page}.ipynb"
    target.parent.mkdir(parents=True, exist_ok=True)
    plain = export.plain_notebook(executed, values, pages.chapter_number(source))
    nbformat.write(kit.with_installer(export.with_stills(plain)), target)


def offer_downloads(app: Sphinx, error: Exception | None) -> None:
    """Put the assignments, the kit and the PDF on the site, unless they are up to date."""
    site = Path(app.outdir)
    if error or "chapters/index" not in app.env.found_docs:
        return
    folders = [site / "chapters", pages.ROOT / "assignments", pages.ROOT / "booktools"]
    sources = [x for folder in folders for x in folder.rglob("*.*") if x.suffix != ".pyc"]
    sources += [pages.ROOT / name for name in ("constraints.txt", "pyproject.toml", "README.md")]
    newest = max(path.stat().st_mtime for path in sources)
    products = [site / f"{kit.NAME}.zip", site / pdf.NAME]
    if all(path.exists() and path.stat().st_mtime > newest for path in products):
        return
    command = [sys.executable, "-m", "booktools.course", "release", str(site / "assignments")]
    with subprocess.Popen(command, cwd=pages.ROOT) as release:
        pdf.write(site, site / pdf.NAME)
    if release.returncode:
        raise subprocess.CalledProcessError(release.returncode, command)
    kit.write(site)


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect the steps above to Sphinx."""
    # On a new machine this builds the font cache, whose notice would otherwise land in a chapter.
    import_module("matplotlib.font_manager")
    # Printed text arrives in pieces, cut by a timer. myst-nb would end a line at each cut, and
    # leave the later pieces twice in the notebook.
    ModifiedNotebookClient.coalesce_streams = True
    ModifiedNotebookClient.kernel_manager_class = PortlessManager
    app.connect("builder-inited", read_in_parallel)
    app.connect("config-inited", launch.configure_buttons)
    app.connect("env-before-read-docs", prepare_to_run)
    app.connect("env-updated", lambda *_: WHILE_READING.close())
    app.connect("source-read", read_source)
    app.connect("doctree-read", typeset)
    app.connect("doctree-resolved", keep_punctuation_with_math)
    # At 501 the theme makes its buttons, and may copy a MyST notebook that ours must replace.
    app.connect("html-page-context", announce_notebook, priority=500)
    app.connect("html-page-context", offer_notebook, priority=502)
    app.connect("html-page-context", launch.point_at_notebooks, priority=502)
    app.connect("build-finished", offer_downloads)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
