"""The MyST files themselves as live notebooks, set up as `make lab` sets them up."""

import re
import shlex
import shutil
import subprocess
import sysconfig

import pytest
from playwright.sync_api import expect

from booktools import pages
from booktools.pages import ROOT

PATIENCE = 90_000
CHAPTER = "chapters/4-examples/11-reading-scores.md"


@pytest.mark.browser
def test_a_myst_file_runs_and_gives_the_published_number(lab, tab, tmp_path):
    shutil.copytree(ROOT / "chapters", tmp_path / "chapters")
    recipe = subprocess.check_output(["make", "--dry-run", "lab"], cwd=ROOT, text=True).splitlines()
    setup = [shlex.split(x.removeprefix(".venv/bin/")) for x in recipe if "bin/jupy" in x][:-1]
    address = lab(tmp_path, sysconfig.get_path("scripts"), *setup)

    tab.set_viewport_size({"width": 1200, "height": 16_000})  # It draws only what is in view.
    tab.goto(address(f"lab/tree/{CHAPTER}"))
    expect(tab.get_by_text(re.compile(r"Python 3.* \| Idle"))).to_be_visible(timeout=PATIENCE)
    assert tab.get_by_role("menuitem", name="Nbgrader").count() == 0
    notebook = tab.locator(".jp-Notebook")
    prose = notebook.locator(".jp-MarkdownCell .myst")
    # jupyterlab-myst evaluates only the prose that it has finished drawing.
    waiting = sum("{eval}" in cell.source for cell in pages.read(ROOT / CHAPTER).cells)
    expect(prose.filter(has_text='f"{')).to_have_count(waiting, timeout=PATIENCE)
    tab.get_by_role("menuitem", name="Run", exact=True).click()
    tab.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    expect(notebook.locator(".jp-OutputArea img").first).to_be_visible(timeout=PATIENCE)
    expect(prose.filter(has_text='f"{')).to_have_count(0, timeout=PATIENCE)

    text = " ".join(prose.all_inner_texts())
    assert not re.search(r"(?i)unknown (directive|role)|\{eval\}|```", text)
    assert notebook.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    expect(notebook).to_contain_text("reading: all 69 printed values agree with ours")
    expect(notebook).to_contain_text("0.3442")
    expect(notebook).to_contain_text("our estimate of it is 0.40")
    assert notebook.locator(".katex").count() > 20
    assert notebook.locator(".katex-error").count() == 0
    assert "set_yticks" not in notebook.inner_text()  # The drawing code is folded.
    assert "with_totals" in notebook.inner_text()
