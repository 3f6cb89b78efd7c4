"""The README's example, the docstrings, and the direction of imports."""

import ast
import inspect
import re
import subprocess
import sys

import metalib as ml
from booktools.pages import ROOT

# A module may import only from its own line and the lines above.
LAYERS = [
    "checks measures display",
    "studies effect_sizes datasets",
    "sums roots likelihood tau2 inference",
    "reporting fit models simulation",
    "regression asymmetry grouping counts bayesian sensitivity published coursework",
    "plots",
    "io",
]


def test_the_readmes_example(capsys, tmp_path, monkeypatch):
    code, printed = re.search(
        r"(?s)```python\n(.*?)```.*?```text\n(.*?)```", (ROOT / "README.md").read_text("utf-8")
    ).groups()
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out == printed
    assert (tmp_path / "forest.pdf").read_bytes().startswith(b"%PDF")


def test_every_public_function_has_an_example():
    public = [getattr(module, name) for module in (ml, ml.plots) for name in module.__all__]
    assert [x for x in public if callable(x) and ">>> " not in inspect.getdoc(x)] == []


def test_imports_run_one_way():
    layer = {name: i for i, names in enumerate(LAYERS) for name in names.split()}
    for path in (ROOT / "metalib").rglob("*.py"):
        own = path.relative_to(ROOT / "metalib").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if (
                own != "__init__"
                and isinstance(node, ast.ImportFrom)
                and node.module.startswith("metalib")
            ):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert layer[name] <= layer[own], f"{own} imports {name}"


def test_the_statistics_load_no_plotting_and_no_file_format():
    code = "import sys, metalib; print({'matplotlib', 'openpyxl', 'xlsxwriter'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
