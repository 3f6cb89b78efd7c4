"""A way to hand a file to the reader of a notebook or of a web page."""

import base64
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path


@dataclass(frozen=True, repr=False)
class Download:
    """A link that carries its file inside it."""

    name: str
    content: bytes

    def __repr__(self) -> str:
        return f"Download {self.name}"

    def _repr_html_(self) -> str:
        data = f"data:application/octet-stream;base64,{base64.b64encode(self.content).decode()}"
        return f'<p><a download="{escape(self.name)}" href="{data}">{escape(repr(self))}</a></p>'


def download_link(path: str | PathLike[str]) -> Download:
    """A link that saves a copy of a small file, wherever the notebook is running or shown.

    >>> path = folder / "studies.csv"
    >>> _ = path.write_text("effect,se")
    >>> ml.download_link(path)
    Download studies.csv
    """
    return Download(Path(path).name, Path(path).read_bytes())
