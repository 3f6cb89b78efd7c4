"""One page of the site, with whatever folds, scrolls or moves made fit for paper."""

import base64
import shutil
from pathlib import Path

import nbformat
from bs4 import BeautifulSoup, Tag
from bs4.element import PageElement

# What is not printed. Folded code is left out, and a folded output is shown.
DROPPED = ".headerlink, .toctree-wrapper, style, details.above-input, details.below-input > summary"
# Selector → the function of book.typ that sets it. Each element takes the first that fits.
BLOCKS = {
    ".exercise": "exercise",
    ".solution": "solution",
    "div.admonition": "aside",
    ".metalib-report": "report",
    ".admonition-title, summary, .metalib-report > p:first-child": "lead",
    ".figure-caption": "caption",
    "img": "picture",
    ".output > .highlight": "printed",
    ".highlight": "code",
}
LANGUAGES = {"ipython3": "python", "python": "python", "pycon": "python", "r": "r", "bash": "bash"}
MAKER = BeautifulSoup("", "html.parser")
LONG_CELL = 36  # A table with a cell of more characters is broken over lines, and not shrunk.


def element(name: str, *children: PageElement | str, **attributes: str) -> Tag:
    """A new element."""
    tag = MAKER.new_tag(name, attrs=attributes)
    tag.extend(children)
    return tag


def fit_for_paper(article: Tag, site: Path, page: str, folder: Path) -> None:
    """Rewrite the article in place, and copy its pictures into `folder`."""
    for tag in article.select(DROPPED):
        tag.extract()
    for image in article.select("img"):
        source = ((site / page).parent / str(image["src"])).resolve()
        image["src"] = Path(shutil.copy(source, folder)).name
    _stills(article, site / "_sources" / f"{page}.ipynb", folder)
    for link in article.select("a[href^='data:']"):
        link.replace_with(element("em", f"On the site, a link here gives {link['download']}."))
    for formula in article.select(".math"):
        kind = "block" if formula.name == "div" else "inline"
        latex = element("latex", formula.text.strip()[2:-2], display=kind)
        formula.replace_with(element("p", latex) if formula.name == "div" else latex)
    for block in article.select(".highlight"):
        classes = block.find_parents(limit=1)[0].get_attribute_list("class")
        names = [name.removeprefix("highlight-") for name in classes]
        language = next((LANGUAGES[name] for name in names if name in LANGUAGES), "")
        plain = element("pre", block.text.strip("\n"), lang=language)
        block.clear()
        block.append(plain)
    for table in article.select("table"):
        _table(table)
    for selector, name in BLOCKS.items():
        for tag in article.select(selector):
            _set(tag, name)
    for tag in article.select("details, code span, span.std, span.text_plain, .unbroken"):
        tag.unwrap()


def _set(tag: Tag, name: str) -> None:
    if tag.name == "summary":
        tag.name = "p"
    block = tag if tag.name == "div" else tag.wrap(element("div"))
    block.attrs.setdefault("data-set", name)


def _stills(article: Tag, notebook: Path, folder: Path) -> None:
    """Show each figure with sliders as a still, with its numbers there and at the two ends."""
    if not (explorers := article.select(".explorer")):
        return
    cells = nbformat.read(notebook, 4).cells
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    stills = [data for data in shown if data.get("text/plain", "").startswith("Explorer with")]
    for i, (explorer, data) in enumerate(zip(explorers, stills, strict=True)):
        name = f"{notebook.stem}-{i}.png"
        (folder / name).write_bytes(base64.b64decode(data["image/png"]))
        settings = [
            " = ".join(x.text for x in label.select("span")) for label in explorer.select("label")
        ]
        first, last = data["text/plain"].partition("First: ")[2].split("\nLast: ")
        readings = {
            f"A still, at {'; '.join(settings)}": explorer.select(".readout")[0].text,
            "At the sliders' far left" if settings[1:] else "At the slider's far left": first,
            "At the far right": last,
        }
        note = element("p")
        for place, reading in readings.items():
            note.extend([element("em", f"{place}. "), f"{reading.rstrip('.')}. "])
        image = element("img", src=name, alt=str(explorer.select("svg")[0]["aria-label"]))
        explorer.replace_with(image, element("div", note, **{"data-set": "still"}))


def _table(table: Tag) -> None:
    cells = table.select("td, th")
    wordy = any(len(cell.text) > LONG_CELL for cell in cells)
    numeric = "dataframe" in table.get_attribute_list("class") and not wordy
    for paragraph in table.select("p"):
        paragraph.unwrap()
    for cell in cells:
        if numeric:
            names_a_row = cell.name == "th" and cell.find_parent("tbody")
            cell["style"] = f"text-align: {'left' if names_a_row else 'right'}"
        if cell.name == "th" and cell.text:
            cell.append(element("strong", *cell.children))
    _set(table, "numbers" if numeric else "words")
