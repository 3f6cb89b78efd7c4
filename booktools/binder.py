"""Write the pages as notebooks that have been run, with only the packages that Binder has."""

import argparse
import ast
import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path
from urllib.parse import quote

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode, v4
from nbformat.sign import NotebookNotary

from booktools import export, pages, reference
from booktools.kernels.sockets import PortlessManager

FOLDER = "notebooks"
SITE_ONLY = ("bibliography", "instructors", "running")
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def notebook_for(page: Path) -> NotebookNode:
    """A page with its outputs and its numbers in place, and its solutions folded."""
    notebook = pages.read(page)
    notebook.metadata["kernelspec"] = KERNEL
    for cell in notebook.cells:
        cell.source = reference.expand(cell.source)
    values = _run(notebook) if pages.runs(page) else []
    return export.plain_notebook(
        notebook, values, pages.chapter_number(page), partial(relink, page)
    )


def _run(notebook: NotebookNode) -> list[str]:
    """Fill in the outputs, and give the value of each inline expression where it stands."""
    cells, inline = [], []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cells.append(cell)
        else:
            found = [v4.new_code_cell(source) for source in pages.EVAL.findall(cell.source)]
            cells += found
            inline += found
    work = v4.new_notebook(metadata={"kernelspec": KERNEL})
    work.cells = cells
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        client = NotebookClient(work, timeout=600, record_timing=False, coalesce_streams=True)
        client.kernel_manager_class = PortlessManager
        client.execute(cwd=scratch)
    notebook.metadata["language_info"] = work.metadata.language_info
    for count, cell in enumerate((x for x in notebook.cells if x.cell_type == "code"), 1):
        for part in (x for x in [cell, *cell.outputs] if "execution_count" in x):
            part.execution_count = count
    shown = (cell.outputs[-1].data["text/plain"] for cell in inline)
    return [export.true_minus(ast.literal_eval(text)) for text in shown]


def relink(page: Path, target: str) -> str | None:
    """The neighbouring notebook, and the name that JupyterLab gives to the heading."""
    name, _, slug = target.partition("#")
    other = page.parent / name
    if other.suffix != ".md" or other.stem in SITE_ONLY:
        return None
    address = name.removesuffix(".md") + ".ipynb"
    for title in re.findall(r"^##+ (.+)", other.read_text("utf-8"), re.MULTILINE):
        if re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) == slug:
            return f"{address}#{quote(title.replace(' ', '-'))}"
    return address


def main() -> None:
    """The command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="beginnings of file names, such as 07")
    only = tuple(parser.parse_args().only) or ""
    chosen = [x for x in pages.pages() if x.name.startswith(only) and x.stem not in SITE_ONLY]
    # On a new machine this builds the font cache, whose notice would otherwise land in a chapter.
    import_module("matplotlib.font_manager")
    with ThreadPoolExecutor(min(2, os.cpu_count() or 1)) as pool:
        for page, notebook in zip(chosen, pool.map(notebook_for, chosen)):
            path = pages.ROOT / FOLDER / page.relative_to(pages.ROOT / "chapters")
            path.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, path.with_suffix(".ipynb"))
            # Unless a notebook is signed, JupyterLab strips its sliders.
            NotebookNotary().sign(nbformat.read(path.with_suffix(".ipynb"), 4))
            print("Wrote", page.stem, flush=True)


if __name__ == "__main__":
    main()
