"""Where the launch buttons lead: Binder's notebooks, and the branch that Colab reads."""

import re
import shutil
import subprocess
from urllib.parse import unquote

import nbformat
import pytest
from packaging.utils import canonicalize_name
from playwright.sync_api import expect

from booktools import binder, export, pages
from booktools.pages import ROOT

PATIENCE = 90_000
CHAPTER = ROOT / "chapters/3-tau2/07-q-and-moments.md"
SOLVED = "Q = 4.50, df = 2, C = 50"  # From the solution to exercise 7.1.


def prose(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]


@pytest.mark.site
def test_binders_notebook_says_what_the_site_says(site):
    ours = binder.notebook_for(CHAPTER)
    nbformat.validate(ours)
    sites = nbformat.read(site / "_sources" / CHAPTER.relative_to(ROOT).with_suffix(".ipynb"), 4)
    unlinked = [re.sub(r"\[([^\]]+)\]\([^)]*\.ipynb[^)]*\)", r"\1", x) for x in prose(ours)]
    assert unlinked == prose(sites)
    counts = [cell.execution_count for cell in ours.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))


def test_each_link_between_notebooks_keeps_its_heading():
    for page in (x for x in pages.pages() if x.stem not in binder.SITE_ONLY):
        for _, target in export.LOCAL_LINK.findall(page.read_text("utf-8")):
            if "#" in target and (address := binder.relink(page, target)):
                title = unquote(address.partition("#")[2])
                other = (page.parent / target.partition("#")[0]).read_text("utf-8")
                assert f"#-{title}\n" in other.replace(" ", "-"), (page.name, target)


@pytest.mark.install
@pytest.mark.browser
def test_binder_opens_a_readable_page_that_runs_at_the_first_try(
    lab, tab, linked_page, empty_environment, tmp_path
):
    home = tmp_path / "home"
    for name in (".binder", "booktools", "chapters", "metalib"):
        shutil.copytree(ROOT / name, home / name)
    for name in ("constraints.txt", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, home)
    scripts = empty_environment(tmp_path / "environment")
    install = ["pip", "install", "--quiet", "--no-compile", "-r", ".binder/requirements.txt"]
    address = lab(home, scripts, install, ["sh", ".binder/postBuild", "07", "11", "glossary"])

    frozen = subprocess.check_output([scripts / "pip", "freeze", "--exclude-editable"], text=True)
    installed, pinned = (
        {canonicalize_name(name): x for name, x in re.findall(r"(?m)^([\w.-]+)==(\S+)", text)}
        for text in (frozen, (ROOT / "constraints.txt").read_text("utf-8"))
    )
    assert installed.items() <= pinned.items()
    assert not installed.keys() & {"nbgrader", "sphinx", "pytest", "playwright", "mypy", "typst"}

    notebook = tab.locator(".jp-Notebook:visible")
    tab.set_viewport_size({"width": 1200, "height": 16_000})  # It draws only what is in view.
    tab.goto(address("lab/tree/notebooks/3-tau2/07-q-and-moments.ipynb"))
    expect(notebook.get_by_role("heading", name="End of the chapter")).to_be_visible(
        timeout=PATIENCE
    )
    expect(notebook.get_by_text(SOLVED)).to_be_hidden()
    assert not re.search(
        r'f"\{|\{eval\}', " ".join(notebook.locator(".jp-RenderedMarkdown").all_inner_texts())
    )
    assert tab.get_by_role("menuitem", name="Nbgrader").count() == 0
    notebook.get_by_label("SD of observed effects").press("Home")
    expect(notebook.locator(".readout")).to_have_text("Q = 0.0 on 4 df, T² = 0.0000, I² = 0%")

    idle = tab.get_by_text(re.compile(r"Python 3.* \| Idle"))
    expect(idle).to_be_visible(timeout=PATIENCE)
    tab.get_by_role("menuitem", name="Run", exact=True).click()
    tab.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    # Running the cell again puts its slider back.
    expect(notebook.locator(".readout")).to_contain_text(re.compile("^Q = [1-9]"), timeout=PATIENCE)
    expect(notebook.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=PATIENCE)
    assert notebook.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    expect(notebook.locator(".jp-mod-collapsed")).to_have_count(
        CHAPTER.read_text("utf-8").count("{solution-start}")
    )
    notebook.get_by_role("button", name=re.compile("cells? hidden")).first.click()
    expect(notebook.get_by_text(SOLVED)).to_be_visible()

    tab.set_viewport_size({"width": 1200, "height": 900})
    notebook.locator("a[href*='Truncation']").first.click()
    expect(notebook.get_by_role("heading", name="Truncation")).to_be_in_viewport(timeout=PATIENCE)

    launch = re.search(r'mybinder.org[^"]*urlpath=([^"]+)', linked_page.read_text("utf-8"))[1]
    tab.set_viewport_size({"width": 1200, "height": 16_000})
    tab.goto(address(launch))
    expect(notebook).to_contain_text("our estimate of it is 0.40", timeout=PATIENCE)
    expect(notebook).to_contain_text("reading: all 69 printed values agree with ours")


@pytest.mark.site
def test_the_colab_link_names_a_file_on_the_branch_that_is_pushed(linked_page, tmp_path):
    def git(*words):
        return subprocess.check_output(["git", *words], cwd=tmp_path / "work", text=True)

    (tmp_path / "work").mkdir()
    git("init", "--quiet")
    git("init", "--quiet", "--bare", tmp_path / "remote")
    git("remote", "add", "origin", tmp_path / "remote")
    git("-c", "user.name=A", "-c", "user.email=", "commit", "--allow-empty", "-m", "First")
    for _ in range(2):
        command = ["bash", ROOT / ".ci/push-notebooks", linked_page.parents[2]]
        subprocess.run(command, cwd=tmp_path / "work", check=True)
    link = re.search(r'colab.research[^"]*/blob/([^/]+)/([^"]+)', linked_page.read_text("utf-8"))
    pushed = git("--git-dir", tmp_path / "remote", "show", f"{link[1]}:{link[2]}")
    assert "https://owner.github.io/NAME/metalib-" in pushed
    assert git("status", "--short") == ""
