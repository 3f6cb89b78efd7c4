"""Figures with sliders that need no kernel.

Python draws every position of the sliders in advance. The page holds one background and, for each
position, the few marks that moved. Its only script swaps one set of marks for another.
"""

import base64
import io
import itertools
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure

MAX_BYTES = 450_000

SWAP = (
    "let index = 0;"
    "for (const input of this.querySelectorAll('input')) {"
    " const names = JSON.parse(input.dataset.names);"
    " index = index * names.length + input.valueAsNumber;"
    " input.nextElementSibling.textContent = names[input.value];"
    " input.setAttribute('aria-valuetext', names[input.value]); }"
    "this.frames ??= JSON.parse(this.querySelector('script').textContent);"
    "this.querySelector('.marks').innerHTML = this.frames[index][0];"
    "this.querySelector('.readout').textContent = this.frames[index][1];"
)


class Slider:
    """One control of an `explorer`: its label, the values $x_1, x_2, …$ it takes, and its first.

    >>> ml.plots.Slider("Studies", [2, 5, 10], start=5).position
    1
    """

    def __init__(self, label: str, values: Iterable[float], *, start: float | None = None) -> None:
        self.label, self.values = label, list(values)
        if not self.values:
            raise ValueError(f"Slider {label!r} has no values.")
        distance = abs(np.array(self.values) - (self.values[0] if start is None else start))
        self.position = int(distance.argmin())

    def html(self) -> str:
        """A native range input, which keyboard, touch and screen readers all know."""
        names = [f"{value:,g}" for value in self.values]
        label, now = escape(self.label), names[self.position]
        return (
            '<label style="display:flex;gap:.7em;align-items:center;margin:0">'
            f'<span style="flex:0 0 35%">{label}</span>'
            f'<input type="range" min="0" max="{len(names) - 1}" value="{self.position}" '
            f'aria-label="{label}" aria-valuetext="{now}" autocomplete="off" '
            f'data-names="{escape(json.dumps(names))}" style="flex:1;min-width:0;height:2em">'
            f'<span style="flex:0 0 4.2em">{now}</span></label>'
        )


@dataclass(frozen=True, repr=False)
class Explorer:
    """What `explorer` returns: sliders in a page, a still in a viewer, and numbers as text."""

    html: str
    still: bytes
    summary: str

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        return self.html

    def _repr_png_(self) -> bytes:
        return self.still


def explorer(figure: Figure, draw: Callable[..., str], *, alt: str, **sliders: Slider) -> Explorer:
    """Animate `figure` with sliders, by calling `draw` for every combination of their values.

    Set the axes' limits and labels first. `draw` takes each slider's value by keyword, adds
    whatever moves, and returns a sentence with the numbers. `alt` describes the figure.

    >>> figure, ax = plt.subplots()
    >>> def draw(k):
    ...     ax.plot(k, 1 / k, "o")
    ...     return f"Variance {1 / k}"
    >>> ml.plots.explorer(figure, draw, alt="A dot", k=ml.plots.Slider("k", [1, 2, 4]))
    Explorer with 3 positions. First: Variance 1.0
    Last: Variance 0.25
    """
    background = _png(figure)
    figure.set_layout_engine("none")
    fixed = {child for ax in figure.axes for child in ax.get_children()}
    for ax in figure.axes:
        ax.set_autoscale_on(False)
    start = tuple(slider.values[slider.position] for slider in sliders.values())
    frames, dpi = [], figure.dpi
    figure.set_dpi(72)  # SVG measures in points.
    for values in itertools.product(*(slider.values for slider in sliders.values())):
        readout = draw(**dict(zip(sliders, values)))
        moved = [child for ax in figure.axes for child in ax.get_children() if child not in fixed]
        frames.append((_svg(figure, moved), readout))
        if values == start:
            first, still = frames[-1], _png(figure, dpi)
        for artist in moved:
            artist.remove()
    plt.close(figure)

    width, height = figure.get_size_inches() * 72
    data = json.dumps(frames, ensure_ascii=False).replace("</", "<\\/").replace("<!", "\\u003c!")
    html = (
        f'<div class="explorer tex2jax_ignore mathjax_ignore" oninput="{SWAP}" '
        'style="max-width:40rem;padding:.5em;background:#fff;color:#222">'
        f'<svg viewBox="0 0 {width:g} {height:g}" role="img" aria-label="{escape(alt)}" '
        f'style="width:100%;height:auto"><image width="{width:g}" height="{height:g}" '
        f'href="data:image/png;base64,{base64.b64encode(background).decode()}"/>'
        f'<g class="marks">{first[0]}</g></svg>{"".join(s.html() for s in sliders.values())}'
        f'<p class="readout" aria-live="polite" style="min-height:3em;margin:.3em 0 0;color:#222">'
        f'{escape(first[1])}</p><script type="application/json">{data}</script></div>'
    )
    if (size := len(html.encode())) > MAX_BYTES:
        raise ValueError(f"This explorer takes {size:,} bytes. Use fewer positions or fewer marks.")
    summary = f"Explorer with {len(frames)} positions. First: {frames[0][1]}\nLast: {frames[-1][1]}"
    return Explorer(html, still, summary)


def _png(figure: Figure, dpi: float = 160) -> bytes:
    file = io.BytesIO()
    with mpl.rc_context({"savefig.bbox": "standard"}):
        figure.savefig(file, format="png", dpi=dpi)
    return file.getvalue()


def _svg(figure: Figure, artists: list[Any]) -> str:
    """Just these artists, as compact SVG elements."""
    file = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "explorer"}):
        renderer = RendererSVG(figure.bbox.width, figure.bbox.height, file)
        for artist in sorted(artists, key=lambda artist: artist.get_zorder()):
            artist.draw(renderer)
        renderer.finalize()
    svg = file.getvalue().split("</defs>", 1)[1].replace("</svg>", "")
    svg = re.sub(r'<g id="[^"]*"', "<g", svg).replace("'DejaVu Sans'", "DejaVu Sans")
    svg = re.sub(r"(\.\d\d)\d+(?=[^<]*>)", r"\1", svg)  # Shorten coordinates, but not the text.
    return re.sub(r"\s+", " ", svg).replace("> <", "><").strip()
