"""What a reader needs to run the book without its repository: the wheel, and the kit."""

import io
import os
import re
import tomllib
import zipfile
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from booktools import check_python
from booktools.pages import ROOT

NAME = "meta-analysis-kit"
WHEEL = "metalib-{version}-py3-none-any.whl".format(
    **tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
)
# The name metalib is not ours on PyPI, so only a file or an address may ever be installed.
FIRST_LINE = (
    "# This cell makes sure that the book's library is here. Run it, and leave it as it is."
)
INSTALLER = (
    FIRST_LINE
    + """
import importlib.util
import subprocess
import sys
from pathlib import Path

if importlib.util.find_spec("metalib") is None:
    _wheels = [*Path().glob("{wheel}"), *Path("..").glob("{wheel}"){address}]
    _pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    if not _wheels or subprocess.run([*_pip, str(_wheels[0])]).returncode:
        raise ModuleNotFoundError(
            "metalib could not be installed. Get {wheel} from the book's "
            "page 'Running the book', put it beside this notebook, and run this cell again. "
            "It needs Python 3.11 or later. Do not install it by name: that name is not ours."
        )
    importlib.invalidate_caches()"""
)
README = f"""Fixed and Random Effects: Meta-Analysis by Computation

This kit has the book's chapters and assignments as notebooks, and its library, metalib.
You need Python {check_python.RANGE}. In a terminal, in this folder:

    python check_python.py
    python -m venv .venv
    source .venv/bin/activate        (on Windows: .venv\\Scripts\\activate)
    python -m pip install -r requirements.txt
    jupyter lab

In the first two commands, a Mac or Linux may need python3 for python, and Windows may need py.
Next time, give only the third and the last commands.

Do not use "pip install metalib": that name is not ours.

Before you hand in an assignment, choose Kernel > Restart Kernel and Run All Cells, and save.
Then hand in the .ipynb file from the folder called assignments.
"""


def address() -> str:
    """Where the site is published: BOOK_ADDRESS, or else the GitHub Pages of BOOK_REPOSITORY."""
    if given := os.environ.get("BOOK_ADDRESS", "").strip().rstrip("/"):
        if not re.fullmatch(r"https?://[\w.:~%/@+-]+", given):
            raise ValueError(f"BOOK_ADDRESS is {given!r}; expected https://HOST/PATH.")
        return given
    repository = os.environ.get("BOOK_REPOSITORY", "").strip().rstrip("/").removesuffix(".git")
    if found := re.fullmatch(r"https://github\.com/([\w-]+)/([\w.-]+)", repository):
        host = f"{found[1].lower()}.github.io"
        return f"https://{host}" if found[2].lower() == host else f"https://{host}/{found[2]}"
    return ""


def with_installer(notebook: NotebookNode) -> NotebookNode:
    """The notebook, with a cell before its first code that installs metalib if it must."""
    fallback = f', "{address()}/{WHEEL}"' if address() else ""
    cell = new_code_cell(INSTALLER.format(wheel=WHEEL, address=fallback), id="installer")
    cell.metadata["jupyter"] = {"source_hidden": True}
    first = next(i for i, other in enumerate(notebook.cells) if other.cell_type == "code")
    notebook.cells.insert(first, cell)
    return notebook


def write(site: Path) -> None:
    """Put the wheel and the kit on a site that already has its notebooks and assignments."""
    from hatchling.builders.wheel import WheelBuilder

    list(WheelBuilder(str(ROOT)).build(directory=str(site), versions=["standard"]))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as kit:
        kit.writestr(f"{NAME}/README.txt", README)
        kit.writestr(f"{NAME}/requirements.txt", f"-c constraints.txt\n./{WHEEL}\njupyterlab\n")
        kit.write(ROOT / "constraints.txt", f"{NAME}/constraints.txt")
        kit.write(check_python.__file__, f"{NAME}/check_python.py")
        kit.write(site / WHEEL, f"{NAME}/{WHEEL}")
        for folder, source in [("chapters", "_sources/chapters"), ("assignments", "assignments")]:
            for path in sorted((site / source).rglob("*.ipynb")):
                kit.write(path, f"{NAME}/{folder}/{path.name}")
    (site / f"{NAME}.zip").write_bytes(content.getvalue())
