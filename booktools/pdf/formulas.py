"""A formula's LaTeX as Typst, by way of the MathML that latex2mathml makes of it."""

import re
from json import dumps

from bs4 import BeautifulSoup, Tag
from latex2mathml.converter import convert

# Typst aligns and breaks any formula at & and \, so it needs no environment for that.
LAYOUT = re.compile(r"\\(?:begin|end)\{(?:split|aligned|gathered)\}|(?<=\\\\)\[[\d.]+ex\]")
ACCENTS = {"¯": "macron", "~": "tilde", "^": "hat"}
SIGNS = {"&": "&", "*": "ast.op", "~": "tilde.op", "|": 'class("normal", |)'}
SCRIPTS = {"msub": "b", "msup": "t", "msubsup": "bt", "munder": "b", "munderover": "bt"}


def formula(latex: str, display: bool) -> str:
    """The formula between dollar signs. What cannot be set faithfully is refused."""
    mathml = convert(LAYOUT.sub("", latex), display="block" if display else "inline")
    try:
        body = _node(BeautifulSoup(mathml, "html.parser").find_all("math")[0])
    except ValueError as error:
        raise ValueError(f"The PDF cannot set {error} in the formula {latex.strip()}") from None
    return f"$ {body} $" if display else f"${body}$"


def _node(tag: Tag) -> str:
    if tag.name in ("mi", "mo", "mn"):
        return _sign(tag)
    children = tag.find_all(True, recursive=False)
    parts = [_node(child) for child in children]
    match tag.name:
        case "mrow" if tag.text == ",":  # {,} separates thousands.
            return r'class("normal", \,)'
        case "mrow" if children and children[0].has_attr("fence"):
            return f"lr({' '.join(parts)})"
        case "math" | "mrow" | "mtd":
            return " ".join(parts)
        case "mtext":
            return f"#text({dumps(tag.text, ensure_ascii=False)})"
        case "mspace":
            return "\\\n" if tag.has_attr("linebreak") else f"#h({tag['width']})"
        case "mfrac" if tag.get("linethickness") == "0":
            return f"vec(delim: #none, {', '.join(parts)})"
        case "mfrac":
            return f"frac({', '.join(parts)})"
        case "msqrt":
            return f"sqrt({' '.join(parts)})"
        case "mstyle" if tag.get("displaystyle") == "false":
            return f"inline({' '.join(parts)})"
        case "mover" if children[1].text in ACCENTS:
            return f"{ACCENTS[children[1].text]}({parts[0]})"
        case "mtable":
            return f"mat(delim: #none, align: #left, column-gap: #1em, {'; '.join(parts)})"
        case "mtr":
            return ", ".join(parts)
        case name if name in SCRIPTS:
            places = (f"{place}: {x}" for place, x in zip(SCRIPTS[name], parts[1:], strict=True))
            return f"attach({parts[0]}, {', '.join(places)})"
    raise ValueError(f"<{tag.name}>")


def _sign(tag: Tag) -> str:
    text = tag.text
    if tag.has_attr("mathvariant") or (len(text) > 1 and not re.fullmatch(r"[\w.]+", text)):
        raise ValueError(repr(text))
    if text[0].isalnum():
        return f'op("{text}")' if len(text) > 1 and tag.name != "mn" else text
    sign = SIGNS.get(text, f"\\{text}")
    return f"stretch({sign}, size: #{tag['minsize']})" if tag.has_attr("minsize") else sign
