"""Record each chapter's code and text outputs as a notebook for nbval to compare against."""

import argparse
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode, v4

from booktools import pages
from booktools.kernels.sockets import PortlessManager

FOLDER = pages.ROOT / "tests" / "snapshots"
SCRATCH = """\
import os
import tempfile

_scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)  # For the page's files.
os.chdir(_scratch.name)"""


def cells(page: Path) -> NotebookNode:
    """A page's code as a notebook that has not been run."""
    sources = [SCRATCH, *pages.code(page)]
    # "Run all" in JupyterLab evaluates the prose last, so its numbers must still hold at the end.
    if expressions := pages.EVAL.findall(page.read_text(encoding="utf-8")):
        sources.append(
            "print(\n" + "".join(f"    {x},\n" for x in expressions) + '    sep="\\n",\n)'
        )
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook: NotebookNode = v4.new_notebook(
        cells=[v4.new_code_cell(source, id=f"cell-{i}") for i, source in enumerate(sources)],
        metadata={"kernelspec": kernel},
    )
    return notebook


def record(page: Path) -> NotebookNode:
    """Run a page's code, and keep only the text that it puts out."""
    notebook = cells(page)
    client = NotebookClient(notebook, timeout=120, record_timing=False, coalesce_streams=True)
    client.kernel_manager_class = PortlessManager
    client.execute()
    del notebook.metadata["language_info"]
    for cell in notebook.cells:
        for output in cell.outputs:
            if "data" in output:
                output.data, output.metadata = {"text/plain": output.data["text/plain"]}, {}
    return notebook


def main() -> None:
    """Record the snapshots, or write the bare cells for the linter."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="beginnings of file names, such as 07")
    parser.add_argument("--cells", type=Path, help="write the cells to this folder, unrun")
    arguments = parser.parse_args()
    folder = arguments.cells or FOLDER
    chosen = [p for p in pages.notebooks() if p.name.startswith(tuple(arguments.only) or "")]
    if not chosen:
        parser.error(f"no page begins with {' or '.join(arguments.only)}")
    folder.mkdir(parents=True, exist_ok=True)
    for page in chosen:
        notebook = cells(page) if arguments.cells else record(page)
        nbformat.write(notebook, folder / f"{page.stem}.ipynb")
        if not arguments.cells:
            print("Recorded", page.name, flush=True)
    for orphan in {p.stem for p in folder.glob("*.ipynb")} - {p.stem for p in pages.notebooks()}:
        (folder / f"{orphan}.ipynb").unlink()


if __name__ == "__main__":
    main()
