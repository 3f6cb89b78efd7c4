"""The built site, a server for it, JupyterLab, and a browser."""

import json
import os
import secrets
import shutil
import subprocess
import sysconfig
import threading
import time
import venv
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from filelock import FileLock

from booktools.pages import ROOT

DESK = {"width": 1300, "height": 900}
JUPYTER_BOOK = Path(sysconfig.get_path("scripts")) / "jupyter-book"


def build(folder, environment):
    command = [JUPYTER_BOOK, "build", folder, "--warningiserror", "--keep-going"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-1500:] + done.stdout[-500:]
    return folder / "_build" / "html"


@pytest.fixture(scope="session")
def once(tmp_path_factory, worker_id):
    """Makes a folder or a file for the first process that asks, and gives the others its path."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared if worker_id == "master" else shared.parent

    def made(name, make):
        with FileLock(shared / f"{name}.lock"):
            if not (record := shared / f"{name}.path").exists():
                record.write_text(str(make()), "utf-8")
        return Path(record.read_text("utf-8"))

    return made


@pytest.fixture(scope="session")
def site(once):
    """The site, rebuilt where it is out of date."""
    return once("site", lambda: build(ROOT, os.environ))


@pytest.fixture(scope="session")
def small_site(tmp_path_factory):
    """Builds chapter 11's page with the book's real settings, for a given repository."""

    def make(repository):
        folder = tmp_path_factory.mktemp("book")
        shutil.copy(ROOT / "_config.yml", folder)
        shutil.copytree(ROOT / "booktools", folder / "booktools")
        page = folder / "chapters" / "4-examples" / "11-reading-scores.md"
        page.parent.mkdir(parents=True)
        shutil.copy(ROOT / "chapters" / "references.bib", folder / "chapters")
        header = (ROOT / page.relative_to(folder)).read_text("utf-8").partition("\n# ")[0]
        pieces = 'print("one", end="", flush=True)\nprint(" line")'
        page.write_text(f"{header}\n# Reading\n\n```{{code-cell}} ipython3\n{pieces}\n```\n")
        (folder / "_toc.yml").write_text(
            "format: jb-book\nroot: chapters/4-examples/11-reading-scores"
        )
        built = build(folder, os.environ | {"BOOK_REPOSITORY": repository})
        return built / page.relative_to(folder).with_suffix(".html")

    return make


@pytest.fixture(scope="session")
def linked_page(small_site, once):
    return once("linked", lambda: small_site("https://github.com/OWNER/NAME"))


@pytest.fixture(scope="session")
def address(site):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64  # A browser opens more connections at once than the usual five.

    with Server(("127.0.0.1", 0), partial(Quiet, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    """Chromium, which can reach only this machine. Its tabs share a cache, as a reader's do."""
    # The shell draws the same pages without a browser's window, in three quarters of the time.
    names = ["chromium-headless-shell", "chromium", "chromium-browser"]
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    closed = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        # No page lives long enough to repay a software GPU, or V8's last optimiser.
        thrifty = ["--disable-gpu", "--js-flags=--max-opt=2"]
        program = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-quic", *thrifty, *closed]
        )
        yield program.new_context(viewport=DESK, has_touch=True)


@pytest.fixture(scope="module")
def open_tab(browser):
    """A page that notes its troubles. One serves a whole file, so scripts are compiled once."""
    page = browser.new_page()
    page.troubles = troubles = []

    def elsewhere(request):
        if request.url.startswith("http") and not request.url.startswith("http://127.0.0.1:"):
            troubles.append(f"request to another host: {request.url}")

    page.on("request", elsewhere)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on("requestfailed", lambda request: troubles.append(f"failed: {request.url}"))
    page.on("response", lambda reply: reply.status >= 400 and troubles.append(reply.url))
    return page


@pytest.fixture
def tab(open_tab):
    """That page, at a desk's size, with nothing left from the last test."""
    open_tab.set_viewport_size(DESK)
    open_tab.troubles.clear()
    yield open_tab
    if open_tab.url.startswith("http"):
        # The theme keeps the reader's choices there.
        open_tab.evaluate("localStorage.clear(), sessionStorage.clear()")
    open_tab.goto("about:blank")


@pytest.fixture
def settle(tab):
    """Waits until the page has loaded and is typeset, so that leaving it breaks off no request."""

    def wait():
        tab.wait_for_load_state()
        tab.evaluate(
            "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
        )

    return wait


@pytest.fixture
def visit(tab, address, settle):
    """Opens the page that a MyST file became."""

    def go(page):
        tab.goto(f"{address}/{page.relative_to(ROOT).with_suffix('.html').as_posix()}")
        settle()

    return go


@pytest.fixture(scope="session")
def empty_environment():
    """Makes a virtual environment with pip at most, and gives the folder of its programs."""

    def make(folder, with_pip=True):
        venv.create(folder, with_pip=with_pip)
        return Path(sysconfig.get_path("scripts", "venv", {"base": folder}))

    return make


@pytest.fixture
def lab(browser, tmp_path):
    """Runs `setup` in a folder, starts JupyterLab there, and gives the address of a path in it."""
    servers, token = [], secrets.token_hex()

    def start(folder, scripts, *setup):
        environment = {name: x for name, x in os.environ.items() if not name.startswith("PYTHON")}
        private = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"]
        environment |= dict.fromkeys(private, str(tmp_path / "jupyter"))
        environment["PATH"] = f"{scripts}{os.pathsep}{os.defpath}"
        for command in setup:
            subprocess.run(command, cwd=folder, env=environment, check=True)
        command = ["jupyter-lab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
        command += [f"--IdentityProvider.token={token}", "--LabApp.news_url="]
        command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
        command += ["--LabApp.extension_manager=readonly"]
        servers.append(
            subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        )
        for _ in range(900):
            time.sleep(0.1)
            if found := [p for p in tmp_path.glob("jupyter/jpserver-*.json") if p.stat().st_size]:
                break
        url = json.loads(found[0].read_text())["url"]
        return lambda path: f"{url}{path}?token={token}&reset"

    yield start
    for server in servers:
        server.terminate()
        server.wait()
