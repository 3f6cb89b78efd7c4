"""The buttons that lead from a page to its source, to Binder and to Colab."""

import os
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from booktools import binder, pages

COLAB_BRANCH = "colab"  # Written by .ci/push-notebooks.


def configure_buttons(app: Sphinx, config: Config) -> None:
    """Point the launch and source buttons at BOOK_REPOSITORY, if it is set."""
    repository = os.environ.get("BOOK_REPOSITORY", "").strip().rstrip("/").removesuffix(".git")
    if not repository:
        return
    if not re.fullmatch(r"https://[^/\s]+/[^/\s]+/[^/\s]+", repository):
        raise ConfigError(f"BOOK_REPOSITORY is {repository!r}; expected https://HOST/OWNER/NAME.")
    launch = {"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"}
    if repository.startswith("https://github.com/"):  # Colab reads no other host's repositories.
        launch["colab_url"] = "https://colab.research.google.com"
    config.html_theme_options.update(
        repository_url=repository,
        repository_branch="main",
        use_repository_button=True,
        use_source_button=True,
        launch_buttons=launch,
    )


def point_at_notebooks(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: nodes.document | None
) -> None:
    """The theme launches the MyST file, and we want the notebook that is made from it."""
    in_binder = f"{binder.FOLDER}/{page.removeprefix('chapters/')}.ipynb"
    for group in list(context.get("header_buttons", [])):
        if group.get("label") != "launch-buttons":
            continue
        if not pages.runs(Path(app.env.doc2path(page))):
            context["header_buttons"].remove(group)
        for button in group["buttons"]:
            if button["text"] == "Colab":
                old, new = f"/main/{page}.md", f"/{COLAB_BRANCH}/{page}.ipynb"
            else:
                old, new = f"{page}.md", in_binder
            button["url"] = button["url"].removesuffix(old) + new
