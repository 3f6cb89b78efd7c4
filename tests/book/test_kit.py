"""A student's way in: the kit, the notebooks' first cell, and the page of feedback at the end."""

import os
import re
import subprocess
import sys
import sysconfig
import zipfile

import nbformat
import pytest

from booktools import course, kit, pages
from booktools.grading.masters import grade_id, masters

pytestmark = pytest.mark.site
ALONE = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}


def run(*command, cwd, **more):
    return subprocess.run(command, cwd=cwd, env=ALONE | more, capture_output=True, text=True)


def installer():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("import metalib")])
    return "\n".join(cell.source for cell in kit.with_installer(notebook).cells)


@pytest.fixture(scope="module")
def unzipped(site, tmp_path_factory):
    with zipfile.ZipFile(site / f"{kit.NAME}.zip") as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("kit"))
    return folder / kit.NAME


def test_the_kit_has_every_notebook_and_no_solution(unzipped):
    assert sorted(x.stem for x in unzipped.glob("*/*.ipynb")) == sorted(
        page.stem for page in pages.notebooks()
    )
    for path in unzipped.glob("assignments/*"):
        assert not re.search("BEGIN|Marking guide", path.read_text("utf-8"))
    with zipfile.ZipFile(unzipped / kit.WHEEL) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist()} == {
            "metalib",
            kit.WHEEL.removesuffix("-py3-none-any.whl") + ".dist-info",
        }


def test_each_part_ends_with_its_assignment_and_the_guide_links_to_the_files(site):
    parts = sorted(path for path in (site / "chapters").iterdir() if path.name[0].isdigit())
    for part, assignment in zip(parts, pages.assignments(), strict=True):
        last = max(part.glob("*.html")).read_text("utf-8")
        assert f'href="../../assignments/{assignment.stem}.ipynb"' in last
    guide = site / "chapters" / "appendix" / "running.html"
    links = re.findall(r'<a href="(\.\./\.\./[^"]+)" download>', guide.read_text("utf-8"))
    assert len(links) == 2 + len(parts)
    assert all((guide.parent / link).is_file() for link in links)


@pytest.mark.install
def test_the_kit_alone_runs_a_chapter_and_the_last_assignments(
    unzipped, empty_environment, tmp_path
):
    scripts = empty_environment(unzipped / ".venv")
    assert "will do" in run(scripts / "python", "check_python.py", cwd=unzipped).stdout
    command = "-m pip install -r requirements.txt"
    assert command in (unzipped / "README.txt").read_text("utf-8")
    done = run(scripts / "python", *command.split(), "--no-compile", cwd=unzipped)
    assert done.returncode == 0, done.stderr

    work = [unzipped / "chapters" / "32-whole-review.ipynb"]
    for master in masters()[-2:]:
        notebook = nbformat.read(unzipped / "assignments" / f"{master.name}.ipynb", 4)
        for cell in notebook.cells:
            cell.source = cell.source.replace('student_id = ""', 'student_id = "s7"')
            if cell.metadata.get("nbgrader", {}).get("solution"):
                cell.source = master.cell(grade_id(cell)).source
        nbformat.write(notebook, tmp_path / f"{master.name}.ipynb")
        work.append(tmp_path / f"{master.name}.ipynb")
    path = f"{scripts}{os.pathsep}{os.defpath}"
    assert run(scripts / "jupyter", "lab", "--version", cwd=unzipped, PATH=path).returncode == 0
    done = run(scripts / "jupyter", "execute", *work, cwd=unzipped, PATH=path)
    assert done.returncode == 0, done.stderr[-2000:]


def test_a_lone_notebook_says_what_to_do_or_installs_from_the_site(
    site, address, empty_environment, tmp_path, monkeypatch
):
    python = empty_environment(tmp_path / "env", with_pip=False) / "python"
    # Only the wheel itself is fetched. What it needs is borrowed, pip too, but not our own metalib.
    borrowed = {"PYTHONPATH": sysconfig.get_path("purelib"), "PIP_NO_INDEX": "1", "no_proxy": "*"}
    borrowed |= {"PIP_NO_DEPS": "1", "PIP_IGNORE_INSTALLED": "1"}
    (folder := tmp_path / "work").mkdir()
    for name in ["BOOK_ADDRESS", "BOOK_REPOSITORY"]:
        monkeypatch.delenv(name, raising=False)
    advice = run(python, "-c", installer(), cwd=folder, **borrowed).stderr
    assert f"Get {kit.WHEEL} from the book's page" in advice

    (folder / kit.WHEEL).write_bytes((site / kit.WHEEL).read_bytes())
    assert run(python, "-c", installer(), cwd=folder, **borrowed).returncode == 0
    (folder / kit.WHEEL).unlink()
    python = empty_environment(tmp_path / "another", with_pip=False) / "python"
    assert run(python, "-c", installer(), cwd=folder, **borrowed).returncode == 1

    monkeypatch.setenv("BOOK_ADDRESS", address)
    done = run(python, "-c", installer() + "\nprint(metalib.__file__)", cwd=folder, **borrowed)
    assert done.stdout.strip().startswith(str(tmp_path)), done.stderr


@pytest.mark.parametrize(
    ("repository", "expected"),
    [
        ("https://github.com/OWNER/NAME.git", "https://owner.github.io/NAME"),
        ("https://github.com/OWNER/owner.github.io", "https://owner.github.io"),
        ("https://example.org/OWNER/NAME", ""),
    ],
)
def test_the_address_is_known_only_for_github_pages(repository, expected, monkeypatch):
    monkeypatch.delenv("BOOK_ADDRESS", raising=False)
    monkeypatch.setenv("BOOK_REPOSITORY", repository)
    assert kit.address() == expected


@pytest.mark.browser
def test_feedback_is_typeset_and_a_students_text_does_nothing(tab, tmp_path):
    notebook = pages.read(pages.assignments()[0])
    notebook.cells[-1].source = (
        "Since p < 0.05 and `a<b`, $\\tau^2 > 0$. <script>document.title = 'changed'</script> "
        "$\\text{<b>bold</b>}$ ![a picture](picture.png)"
    )
    shown = "from IPython.display import HTML\nHTML('<table><tr><td onclick=\"x\">7</td></table>')"
    notebook.cells.insert(6, nbformat.v4.new_code_cell(shown))
    (tmp_path / "in").mkdir()
    nbformat.write(notebook, tmp_path / "in" / "work.ipynb")
    command = [sys.executable, "-m", course.__name__, "grade", tmp_path / "in", tmp_path / "out"]
    subprocess.run(command, cwd=pages.ROOT, check=True)

    tab.goto((tmp_path / "out" / "feedback" / "model" / "1-models.html").as_uri())
    answer = tab.locator(".answer").last
    assert "Since p < 0.05 and a<b" in answer.inner_text()
    assert "<script>" in answer.inner_text()
    assert answer.locator("math msup").count() == 1
    assert tab.locator("script, [onclick], .answer b, .answer img").count() == 0
    assert tab.locator(".wide").first.locator("tbody tr").count() == 8
    assert "Assignment 1" in tab.title()
    assert tab.troubles == []
