"""The chapters as live notebooks, set up as Binder sets them up."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sysconfig
import time

import pytest
from playwright.sync_api import expect

from booktools import pages
from booktools.pages import ROOT

PATIENCE = 90_000


def test_binder_installs_the_pinned_requirements_on_a_stated_python():
    def lines(path):
        return [line for line in path.read_text().splitlines() if line and line[0] != "#"]

    assert lines(ROOT / ".binder" / "requirements.txt") == ["-r ../requirements.txt", "-e ."]
    assert lines(ROOT / ".binder" / "runtime.txt") == ["python-3.11"]
    local, *pinned = lines(ROOT / "requirements.txt")
    assert local == "-e ."
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in pinned)
    assert any(line.startswith("jupyterlab-myst==") for line in pinned)


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    """JupyterLab on a copy of the chapters, after postBuild. Gives the address of a path."""
    home, token = tmp_path_factory.mktemp("binder"), secrets.token_hex()
    shutil.copytree(ROOT / "chapters", home / "chapters")
    private = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"]
    environment = os.environ | dict.fromkeys(private, str(home / ".jupyter"))
    environment["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    subprocess.run(["sh", ROOT / ".binder" / "postBuild"], cwd=home, env=environment, check=True)
    command = [
        shutil.which("jupyter-lab", path=environment["PATH"]),
        "--no-browser",
        "--allow-root",
    ]
    command += ["--ip=127.0.0.1", f"--IdentityProvider.token={token}", "--LabApp.news_url="]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    with subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                time.sleep(0.1)
                if found := [p for p in home.glob(".jupyter/jpserver-*.json") if p.stat().st_size]:
                    break
            url = json.loads(found[0].read_text())["url"]
            yield lambda path: f"{url}{path}?token={token}&reset"
        finally:
            server.terminate()


def run_all(tab, url):
    tab.set_viewport_size(
        {"width": 1200, "height": 16_000}
    )  # JupyterLab draws only what is in view.
    tab.goto(url)
    expect(tab.get_by_text(re.compile(r"Python 3.* \| Idle"))).to_be_visible(timeout=PATIENCE)
    notebook = tab.locator(".jp-Notebook")
    prose = notebook.locator(".jp-MarkdownCell .myst")
    # jupyterlab-myst evaluates only the prose that it has finished drawing.
    cells = pages.read(ROOT / re.search(r"chapters/.*\.md", url)[0]).cells
    waiting = sum("{eval}" in cell.source for cell in cells)
    expect(prose.filter(has_text='f"{')).to_have_count(waiting, timeout=PATIENCE)
    tab.get_by_role("menuitem", name="Run", exact=True).click()
    tab.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    expect(notebook.locator(".jp-OutputArea img").first).to_be_visible(timeout=PATIENCE)
    expect(prose.filter(has_text='f"{')).to_have_count(0, timeout=PATIENCE)
    assert not re.search(
        r"(?i)unknown (directive|role)|\{eval\}|```", " ".join(prose.all_inner_texts())
    )
    assert notebook.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    return notebook


@pytest.mark.browser
def test_a_launch_link_leads_to_a_notebook_that_gives_the_published_number(lab, tab, linked_page):
    notebook = run_all(
        tab, lab(re.search(r'mybinder.org[^"]*urlpath=([^"]+)', linked_page.read_text("utf-8"))[1])
    )
    expect(notebook).to_contain_text("reading: all 69 printed values agree with ours")
    expect(notebook).to_contain_text("0.3442")
    expect(notebook).to_contain_text("our estimate of it is 0.40")
    assert notebook.locator(".katex").count() > 20
    assert notebook.locator(".katex-error").count() == 0
    assert "set_yticks" not in notebook.inner_text()  # The drawing code is folded.
    assert "with_totals" in notebook.inner_text()


@pytest.mark.browser
def test_a_slider_works_in_jupyterlab(lab, tab):
    notebook = run_all(tab, lab("lab/tree/chapters/3-tau2/07-q-and-moments.md"))
    before = notebook.locator(".explorer .marks").inner_html()
    notebook.get_by_label("SD of observed effects").press("Home")
    expect(notebook.locator(".readout")).to_have_text("Q = 0.0 on 4 df, T² = 0.0000, I² = 0%")
    assert notebook.locator(".explorer .marks").inner_html() != before
