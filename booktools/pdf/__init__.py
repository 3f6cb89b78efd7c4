"""The PDF edition: the site's pages, set by Typst."""

import shutil
import tempfile
from pathlib import Path

import matplotlib
import typst

from booktools.pdf.manuscript import manuscript
from booktools.pdf.markup import typeset

NAME = "fixed-and-random-effects.pdf"
HERE = Path(__file__).parent


def write(site: Path, target: Path) -> None:
    """Set the whole of a built site as one book."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copy(HERE / "book.typ", folder)
        body = "".join(map(typeset, manuscript(site, folder)))
        source = folder / "main.typ"
        source.write_text(f'#import "book.typ": *\n#show: book\n{body}', "utf-8")
        # Only fonts that come with the packages, so that every machine sets the same pages.
        fonts = [Path(matplotlib.get_data_path()) / "fonts" / "ttf"]
        content, warnings = typst.compile_with_warnings(
            source, font_paths=[*fonts], ignore_system_fonts=True
        )
    if warnings:
        raise ValueError(f"Typst could not set the book cleanly: {warnings[0].message}")
    target.write_bytes(content)
